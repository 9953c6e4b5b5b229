"""The covariance of a fit, in the layout of ROS."""

import math

import numpy as np

from nf_localization.estimation.certainty.curvature import bend_product
from nf_localization.estimation.solver.cost import Fit
from nf_localization.estimation.solver.modes import Change
from nf_localization.estimation.solver.problem import Problem, unknowns
from nf_localization.kernel.jit import inlined, kernel
from nf_localization.kernel.vectors import (
    ZERO,
    Vector,
    add_scaled,
    cross,
    dot,
    load,
    norm,
    scale,
    unit,
)
from nf_localization.model.building.error_map import pose_error

TWIST_VARIANCE = math.pi**2 / 3  # of an angle that is uniform on the circle


@kernel
def write_covariance(problem: Problem, fit: Fit, bent: bool, covariance: np.ndarray) -> None:
    """The 6 x 6 covariance of position and of rotation about the site's axes."""
    count, axis = unknowns(problem), unit(fit.moment)
    lever = scale(1.0 / norm(fit.moment), axis)
    for row in range(6):
        for column in range(6):
            covariance[row, column] = 0.0
    for mode in range(count):
        for other in range(mode + 1):
            mixing = bend_product(problem.spread, mode, other) if bent else 0.0
            problem.spread.mixing[mode, other] = problem.spread.mixing[other, mode] = mixing + (
                mode == other
            )
    for mode in range(count):
        move, turn = ZERO, ZERO
        for other in range(count):
            move = add_scaled(
                move, problem.spread.mixing[mode, other], load(problem.spread.modes[other])
            )
            turn = add_scaled(
                turn, problem.spread.mixing[mode, other], load(problem.spread.modes[other, 3:])
            )
        mixed = move + cross(lever, turn)
        plain = load(problem.spread.modes[mode]) + cross(
            lever, load(problem.spread.modes[mode, 3:])
        )
        for row in range(6):
            for column in range(6):
                covariance[row, column] += mixed[row] * plain[column]
    for row in range(3):
        for column in range(3):
            covariance[3 + row, 3 + column] += TWIST_VARIANCE * axis[row] * axis[column]
    _make_definite(covariance)


@kernel
def add_site_error(problem: Problem, fit: Fit, covariance: np.ndarray) -> None:
    """Adds the shift and the turn that calibration left open at this place."""
    shift, turn = pose_error(problem.model, problem.nodes, fit.position)
    axis = unit(fit.moment)
    for row in range(3):
        for column in range(3):
            across = (row == column) - axis[row] * axis[column]
            covariance[row, column] += shift[row][column]
            covariance[3 + row, 3 + column] += turn * across
    _make_definite(covariance)


@inlined
def add_error(moment: Vector, change: Change, its_variance: float, covariance: np.ndarray) -> None:
    """Adds an error that changes the pose so, for each unit of it."""
    effect = change[0] + cross(scale(1.0 / dot(moment, moment), moment), change[1])
    for row in range(6):
        for column in range(6):
            covariance[row, column] += its_variance * (effect[row] * effect[column])


@inlined
def _make_definite(covariance: np.ndarray) -> None:
    """Exactly symmetric, and positive definite in spite of rounding."""
    position_floor = 1e-13 * (covariance[0, 0] + covariance[1, 1] + covariance[2, 2])
    rotation_floor = 1e-13 * (covariance[3, 3] + covariance[4, 4] + covariance[5, 5])
    for row in range(6):
        covariance[row, row] += position_floor if row < 3 else rotation_floor
        for column in range(row):
            covariance[column, row] = covariance[row, column]
