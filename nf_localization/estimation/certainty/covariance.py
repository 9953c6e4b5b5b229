"""The covariance of a fit, in the layout of ROS."""

import math

import numpy as np

from nf_localization.estimation.certainty.curvature import bend_product
from nf_localization.estimation.solver.cost import Fit
from nf_localization.estimation.solver.modes import Change, add_change, mode_of
from nf_localization.estimation.solver.problem import Problem, unknowns
from nf_localization.kernel.jit import inlined, kernel
from nf_localization.kernel.rows import clear
from nf_localization.kernel.vectors import ZERO, unit
from nf_localization.model.building.error_map import pose_error

TWIST_VARIANCE = math.pi**2 / 3  # of an angle that is uniform on the circle


@kernel
def write_covariance(problem: Problem, fit: Fit, bent: bool, covariance: np.ndarray) -> None:
    """The 6 x 6 covariance of position and of rotation about the site's axes."""
    count, spread = unknowns(problem), problem.spread
    clear(covariance)
    for mode in range(count * bent):
        for other in range(mode + 1):
            spread.mixing[mode, other] = spread.mixing[other, mode] = bend_product(
                spread, mode, other, count
            )
    for mode in range(count):
        mixed = mode_of(spread, mode)
        for other in range(count * bent):
            mixed = add_change(mixed, spread.mixing[mode, other], mode_of(spread, other))
        _add_product(mixed, mode_of(spread, mode), 1.0, covariance)
    if not problem.model.has_twist:
        add_error((ZERO, unit(fit.pose.moment), 0.0), TWIST_VARIANCE, covariance)
    _make_definite(covariance)


@kernel
def add_site_error(problem: Problem, fit: Fit, covariance: np.ndarray) -> None:
    """Adds the shift and the turn that calibration left open at this place."""
    shift, turn = pose_error(problem.model, problem.nodes, fit.pose.position)
    for row in range(3):
        covariance[3 + row, 3 + row] += turn
        for column in range(3):
            covariance[row, column] += shift[row][column]
    if not problem.model.has_twist:
        add_error((ZERO, unit(fit.pose.moment), 0.0), -turn, covariance)
    _make_definite(covariance)


@inlined
def add_error(change: Change, its_variance: float, covariance: np.ndarray) -> None:
    """Adds an error that changes the pose so, for each unit of it."""
    _add_product(change, change, its_variance, covariance)


@inlined
def _add_product(one: Change, other: Change, factor: float, covariance: np.ndarray) -> None:
    left, right = one[0] + one[1], other[0] + other[1]
    for row in range(6):
        for column in range(6):
            covariance[row, column] += factor * (left[row] * right[column])


@inlined
def _make_definite(covariance: np.ndarray) -> None:
    """Exactly symmetric, and positive definite in spite of rounding."""
    position_floor = 1e-13 * (covariance[0, 0] + covariance[1, 1] + covariance[2, 2])
    rotation_floor = 1e-13 * (covariance[3, 3] + covariance[4, 4] + covariance[5, 5])
    for row in range(6):
        covariance[row, row] += position_floor if row < 3 else rotation_floor
        for column in range(row):
            covariance[column, row] = covariance[row, column]
