"""The linearised problem at a fit, as independent 1-sigma errors: its *modes*.

The parameters are position, two tilts of the moment and, with a free gain, its length. With the
weighted Jacobian factorised as Q R, the modes are the columns of R⁻¹. Forming the information
matrix instead would square a condition number that is already large near an anchor.
"""

import math

import numpy as np

from nf_localization.estimation.solver.cost import Fit
from nf_localization.estimation.solver.problem import Problem, channel_of, unknowns
from nf_localization.kernel.jit import Record, inlined, kernel, record
from nf_localization.kernel.vectors import (
    ZERO,
    ZERO_MATRIX,
    Matrix,
    Vector,
    add_scaled,
    add_square,
    dot,
    load,
    scale,
    store,
    tangents,
    unit,
)

Change = tuple[Vector, Vector]
"""Of position and of moment."""

SPREAD = record(
    modes=(float, (6, 6)),  # row i: mode i as (change of position, change of moment)
    bends=(float, (6, 21)),  # row k: Qᵀ H in the direction of mode k, as a packed triangle
    shifts=(float, 6),  # the mean second-order error, in modes
    mixing=(float, (6, 6)),  # the mean square of the whole error, in modes
    gram=(float, (7, 7)),  # room for normal equations in the modes
    volume=float,  # that the modes span
    bent=np.bool_,  # whether `bends` or `shifts` holds anything
)


@kernel
def factorise(problem: Problem, fit: Fit) -> bool:
    """Fills the modes and Q, by Gram-Schmidt. False if the readings do not determine the pose.

    With a fixed gain, Q's sixth column is what a change of gain does that no pose can.
    """
    links, modes, count = problem.links, problem.spread.modes, unknowns(problem)
    first, second = tangents(unit(fit.moment))
    for mode in range(6):
        for element in range(6):
            modes[mode, element] = 1.0 if mode == element else 0.0
    store(modes[3, 3:], first)
    store(modes[4, 3:], second)
    store(modes[5, 3:], unit(fit.moment))
    for anchor in range(len(links)):
        link = links[anchor]
        model = channel_of(link, fit.moment)
        field = scale(link.weight, model.by_moment)
        store(link.basis, scale(link.weight, model.by_position))
        store(link.basis[3:], (dot(field, first), dot(field, second), dot(field, unit(fit.moment))))
    problem.spread.volume = 1.0
    wholes = _squared_lengths(links)
    for mode in range(count):
        overlaps = _overlaps(links, mode)
        if not overlaps[mode] > 1e-24 * wholes[mode]:
            return False
        shrink = 1.0 / math.sqrt(overlaps[mode])
        for anchor in range(len(links)):
            _project_out(links[anchor].basis, mode, overlaps, shrink)
        for element in range(6):
            _project_out(modes[:, element], mode, overlaps, shrink)
        problem.spread.volume *= shrink
    return True


@inlined
def _squared_lengths(links: np.ndarray) -> tuple[float, ...]:
    """Of the six columns of the basis."""
    move, turn = ZERO, ZERO
    for anchor in range(len(links)):
        if links[anchor].used:
            row = links[anchor].basis
            move = add_scaled(move, 1.0, (row[0] ** 2, row[1] ** 2, row[2] ** 2))
            turn = add_scaled(turn, 1.0, (row[3] ** 2, row[4] ** 2, row[5] ** 2))
    return move + turn


@inlined
def _overlaps(links: np.ndarray, mode: int) -> tuple[float, ...]:
    """The products of one column of the basis with all six."""
    move, turn = ZERO, ZERO
    for anchor in range(len(links)):
        if links[anchor].used:
            row = links[anchor].basis
            move = add_scaled(move, row[mode], load(row))
            turn = add_scaled(turn, row[mode], load(row[3:]))
    return move + turn


@inlined
def _project_out(row: np.ndarray, mode: int, overlaps: tuple[float, ...], shrink: float) -> None:
    """One row's share of normalising a column and taking it out of those after it."""
    pivot = row[mode] * shrink
    for later in range(1, 6):
        if later > mode:
            row[later] -= overlaps[later] * shrink * pivot
    row[mode] = pivot


@inlined
def leverage(problem: Problem, link: Record) -> float:
    """The share of a change in this reading that the fit follows: 0 to 1.

    For a reading that is not used, it is the variance of the prediction over that of the reading.
    """
    total = 0.0
    for mode in range(unknowns(problem)):
        total += link.basis[mode] ** 2
    return min(total, 1.0 - 1e-12) if link.used else total


@inlined
def influence(problem: Problem, link: Record) -> Change:
    """How position and moment change when this reading grows by one standard deviation."""
    move, turn = ZERO, ZERO
    for mode in range(unknowns(problem)):
        move = add_scaled(move, link.basis[mode], load(problem.spread.modes[mode]))
        turn = add_scaled(turn, link.basis[mode], load(problem.spread.modes[mode, 3:]))
    return move, turn


@inlined
def without_link(problem: Problem, link: Record) -> tuple[Vector, Matrix]:
    """The mode that the position gains without this link, and its covariance then."""
    move, _ = influence(problem, link)
    gained = scale(1.0 / math.sqrt(1.0 - leverage(problem, link)), move)
    covariance = add_square(ZERO_MATRIX, 1.0, gained)
    for mode in range(unknowns(problem)):
        covariance = add_square(covariance, 1.0, load(problem.spread.modes[mode]))
    return gained, covariance
