"""The linearised problem at a fit, as independent 1-sigma errors: its *modes*.

The parameters are position, two tilts, the twist if the agent has one, and the logarithm of the
gain. With the weighted Jacobian factorised as Q R, the modes are the columns of R⁻¹. Forming the
information matrix instead would square a condition number that is already large near an anchor.
"""

import math

import numpy as np

from nf_localization.estimation.solver.cost import Fit
from nf_localization.estimation.solver.links import predict
from nf_localization.estimation.solver.phases import by_phase
from nf_localization.estimation.solver.problem import Problem, pose_unknowns, unknowns
from nf_localization.kernel.jit import Record, inlined, kernel, record
from nf_localization.kernel.rows import clear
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
)
from nf_localization.model.pose import axes_of

Change = tuple[Vector, Vector, float]
"""A move, a rotation vector, and a change of the gain's logarithm."""

SPREAD = record(
    modes=(float, (7, 7)),  # row i: mode i as a Change
    bends=(float, (7, 28)),  # row k: Qᵀ H in the direction of mode k, as a packed triangle
    shifts=(float, 7),  # the mean second-order error, in modes
    mixing=(float, (7, 7)),  # the mean square of that error
    gram=(float, (8, 8)),  # room for normal equations in the modes
    volume=float,  # that the modes span
    bent=np.bool_,  # whether `bends` or `shifts` holds anything
)


@kernel
def factorise(problem: Problem, fit: Fit) -> bool:
    """Fills the modes and Q, by Gram-Schmidt. False if the readings do not determine the pose.

    With a fixed gain, Q's column after the pose's is what a change of gain does that no pose can.
    """
    links, modes, gain = problem.links, problem.spread.modes, pose_unknowns(problem)
    axes = axes_of(fit.pose)
    clear(modes)
    for side in range(3):
        modes[side, side] = 1.0
        store(modes[3 + side, 3:], axes[side] if 3 + side < gain else ZERO)
    modes[gain, 6] = 1.0
    predict(problem, fit.pose)
    for index in range(len(links)):
        link = links[index]
        turn = scale(link.weight, load(link.by_turn))
        store(link.basis, scale(link.weight, load(link.by_position)))
        store(link.basis[3:], (dot(turn, axes[0]), dot(turn, axes[1]), dot(turn, axes[2])))
        link.basis[gain] = link.weight * link.predicted
    wholes = _squared_lengths(links)
    turns = wholes[3] + wholes[4] + wholes[5]  # a column of mere rounding is no measure of itself
    if problem.model.has_phases:
        _project_out_phases(links)
    problem.spread.volume = 1.0
    for mode in range(unknowns(problem)):
        overlaps = _overlaps(links, mode)
        if not overlaps[mode] > 1e-24 * (turns if 3 <= mode < gain else wholes[mode]):
            return False
        shrink = 1.0 / math.sqrt(overlaps[mode])
        factors = _factors(overlaps, mode, shrink)
        for index in range(len(links)):
            _project_out(links[index].basis, mode, factors, shrink)
        for element in range(7):
            _project_out(modes[:, element], mode, factors, shrink)
        problem.spread.volume *= shrink
    return True


@inlined
def _project_out_phases(links: np.ndarray) -> None:
    """Leaves the information on each group's phase as the last of its sums."""
    for index in range(len(links)):
        link, slope = links[index], by_phase(links, index)
        link.sums[:] = 0.0
        if link.used:
            for column in range(7):
                links[link.group].sums[column] += slope * link.basis[column]
            links[link.group].sums[-1] += slope * slope
    for index in range(len(links)):
        link, sums = links[index], links[links[index].group].sums
        share = by_phase(links, index) / sums[-1] if sums[-1] > 0.0 else 0.0
        for column in range(7):
            link.basis[column] -= share * sums[column]
        link.phase_share = share * by_phase(links, index)


@inlined
def _squared_lengths(links: np.ndarray) -> tuple[float, ...]:
    """Of the seven columns of the basis."""
    move, turn, last = ZERO, ZERO, 0.0
    for index in range(len(links)):
        if links[index].used:
            row = links[index].basis
            move = add_scaled(move, 1.0, (row[0] ** 2, row[1] ** 2, row[2] ** 2))
            turn = add_scaled(turn, 1.0, (row[3] ** 2, row[4] ** 2, row[5] ** 2))
            last += row[6] ** 2
    return move[0], move[1], move[2], turn[0], turn[1], turn[2], last


@inlined
def _overlaps(links: np.ndarray, mode: int) -> tuple[float, ...]:
    """The products of one column of the basis with all seven."""
    move, turn, last = ZERO, ZERO, 0.0
    for index in range(len(links)):
        if links[index].used:
            row = links[index].basis
            move = add_scaled(move, row[mode], load(row))
            turn = add_scaled(turn, row[mode], load(row[3:]))
            last += row[mode] * row[6]
    return move[0], move[1], move[2], turn[0], turn[1], turn[2], last


@inlined
def _factors(overlaps: tuple[float, ...], mode: int, shrink: float) -> tuple[float, ...]:
    """How much of the normalised column lies in each of the six last, if that comes after it."""
    return (
        overlaps[1] * shrink * (mode < 1),
        overlaps[2] * shrink * (mode < 2),
        overlaps[3] * shrink * (mode < 3),
        overlaps[4] * shrink * (mode < 4),
        overlaps[5] * shrink * (mode < 5),
        overlaps[6] * shrink * (mode < 6),
    )


@inlined
def _project_out(row: np.ndarray, mode: int, factors: tuple[float, ...], shrink: float) -> None:
    """One row's share of normalising a column and taking it out of those after it."""
    pivot = row[mode] * shrink
    for later in range(6):
        row[later + 1] -= factors[later] * pivot
    row[mode] = pivot


@inlined
def mode_of(spread: Record, mode: int) -> Change:
    return load(spread.modes[mode]), load(spread.modes[mode, 3:]), spread.modes[mode, 6]


@inlined
def add_change(change: Change, factor: float, other: Change) -> Change:
    """change + factor other"""
    move, turn = add_scaled(change[0], factor, other[0]), add_scaled(change[1], factor, other[1])
    return move, turn, change[2] + factor * other[2]


@inlined
def leverage(problem: Problem, link: Record) -> float:
    """The share of a change in this reading that the fit follows: 0 to 1.

    For a reading that is not used, it is the variance of the prediction over that of the reading.
    """
    total = link.phase_share
    for mode in range(unknowns(problem)):
        total += link.basis[mode] ** 2
    return min(total, 1.0 - 1e-12) if link.used else total


@inlined
def influence(problem: Problem, link: Record) -> Change:
    """How the fit changes when this reading grows by one standard deviation."""
    change = ZERO, ZERO, 0.0
    for mode in range(unknowns(problem)):
        change = add_change(change, link.basis[mode], mode_of(problem.spread, mode))
    return change


@inlined
def without_link(problem: Problem, link: Record) -> tuple[Vector, Matrix]:
    """The mode that the position gains without this link, and its covariance then."""
    gained = scale(1.0 / math.sqrt(1.0 - leverage(problem, link)), influence(problem, link)[0])
    covariance = add_square(ZERO_MATRIX, 1.0, gained)
    for mode in range(unknowns(problem)):
        covariance = add_square(covariance, 1.0, load(problem.spread.modes[mode]))
    return gained, covariance
