"""The covariance of a fit: the Cramér-Rao bound, and the second-order term that it leaves out.

The parameters are position, two tilts of the moment and, with a free gain, its relative length.
With the weighted Jacobian factorised as Q R, the columns of R⁻¹ are the *modes*: independent
1-sigma errors z. The model's curvature adds the error -R⁻¹ Qᵀ (zᵀ H z / 2), with H each link's
Hessian along the modes. Near an anchor that term outweighs the bound in its thinnest direction.
"""

import math

import numpy as np

from nf_localization.estimation.cost import Fit, residual
from nf_localization.estimation.descent import clearance
from nf_localization.estimation.problem import Problem, unknowns
from nf_localization.model.fields import coil_field
from nf_localization.model.jit import Record, inlined, kernel, record
from nf_localization.model.vectors import (
    ZERO,
    Matrix,
    add_scaled,
    cross,
    dot,
    load,
    load_matrix,
    norm,
    scale,
    store,
    subtract,
    tangents,
    times,
    unit,
)

TWIST_VARIANCE = math.pi**2 / 3  # of an angle that is uniform on the circle

SPREAD = record(
    modes=(float, (6, 6)),  # row i: mode i as (change of position, change of moment)
    bends=(float, (6, 21)),  # row k: Qᵀ H in the direction of mode k, as a packed triangle
    shifts=(float, 6),  # the mean second-order error, in modes
    mixing=(float, (6, 6)),  # the mean square of the whole error, in modes
    curvature=float,  # the mean square of the second-order term, in chi²
    warp=float,  # the part of `curvature` that no change of pose absorbs
)

_NEGLIGIBLE_BEND = 0.05  # standard deviations


@kernel
def factorise(problem: Problem, fit: Fit, spread: Record) -> bool:
    """Fills the modes and Q, by Gram-Schmidt. False if the readings do not determine the pose."""
    links, modes, count = problem.links, spread.modes, unknowns(problem)
    first, second = tangents(unit(fit.moment))
    for mode in range(6):
        for element in range(6):
            modes[mode, element] = 1.0 if mode == element else 0.0
    store(modes[3, 3:], first)
    store(modes[4, 3:], second)
    store(modes[5, 3:], unit(fit.moment))
    for anchor in range(len(links)):
        link = links[anchor]
        field = scale(link.weight, load(link.field)) if link.used else ZERO
        slope = scale(link.weight, times(load_matrix(link.gradient), fit.moment))
        store(link.basis, slope if link.used else ZERO)
        store(link.basis[3:], (dot(field, first), dot(field, second), dot(field, unit(fit.moment))))
    for mode in range(count):
        whole = _overlap(links, mode, mode)
        for earlier in range(mode):
            _combine(links, modes, mode, -_overlap(links, mode, earlier), earlier)
        left = _overlap(links, mode, mode)
        if not left > 1e-24 * whole:
            return False
        _rescale(links, modes, mode, 1.0 / math.sqrt(left))
    return True


@inlined
def _overlap(links: np.ndarray, mode: int, other: int) -> float:
    total = 0.0
    for anchor in range(len(links)):
        total += links[anchor].basis[mode] * links[anchor].basis[other]
    return total


@inlined
def _combine(links: np.ndarray, modes: np.ndarray, mode: int, factor: float, other: int) -> None:
    for anchor in range(len(links)):
        links[anchor].basis[mode] += factor * links[anchor].basis[other]
    for element in range(6):
        modes[mode, element] += factor * modes[other, element]


@inlined
def _rescale(links: np.ndarray, modes: np.ndarray, mode: int, factor: float) -> None:
    for anchor in range(len(links)):
        links[anchor].basis[mode] *= factor
    for element in range(6):
        modes[mode, element] *= factor


@kernel
def measure_curvature(problem: Problem, fit: Fit, spread: Record) -> None:
    """Fills `bends`, `shifts`, `curvature` and `warp`, after `factorise`."""
    count = unknowns(problem)
    move, turn = 0.0, 0.0
    for mode in range(count):
        move += dot(load(spread.modes[mode]), load(spread.modes[mode]))
        turn += dot(load(spread.modes[mode, 3:]), load(spread.modes[mode, 3:]))
        spread.shifts[mode] = 0.0
        for pair in range(21):
            spread.bends[mode, pair] = 0.0
    spread.curvature = 0.0
    strength = norm(fit.moment)
    for anchor in range(len(problem.links)):
        link, coil = problem.links[anchor], problem.coils[anchor]
        distance = math.hypot(norm(subtract(fit.position, load(coil.position))), coil.radius)
        change = 4.0 * math.sqrt(move) / distance + math.sqrt(turn) / strength
        level = link.weight * norm(load(link.field)) * strength
        if link.used and 0.5 * level * change**2 > _NEGLIGIBLE_BEND:
            _add_bend(problem, anchor, fit, spread)
    spread.warp = spread.curvature
    for mode in range(count):
        spread.warp -= _bend_product(spread, mode, mode)


@kernel
def _add_bend(problem: Problem, anchor: int, fit: Fit, spread: Record) -> None:
    link, count = problem.links[anchor], unknowns(problem)
    axis = unit(fit.moment)
    gradient = load_matrix(link.gradient)
    hessian = _position_hessian(problem, anchor, fit)
    sag = 0.0 if problem.model.free_gain else dot(load(link.field), axis)
    pair, shift = 0, 0.0
    for mode in range(count):
        move, turn = load(spread.modes[mode]), load(spread.modes[mode, 3:])
        by_move = add_scaled(times(hessian, move), 1.0, times(gradient, turn))
        by_turn = add_scaled(times(gradient, move), -sag, turn)
        for other in range(mode + 1):
            bend = link.weight * (
                dot(by_move, load(spread.modes[other]))
                + dot(by_turn, load(spread.modes[other, 3:]))
            )
            if other == mode:
                shift += 0.5 * bend
                bend *= math.sqrt(0.5)
            spread.curvature += bend * bend
            for direction in range(count):
                spread.bends[direction, pair] += link.basis[direction] * bend
            pair += 1
    spread.curvature += shift * shift
    for direction in range(count):
        spread.shifts[direction] += link.basis[direction] * shift


@inlined
def _position_hessian(problem: Problem, anchor: int, fit: Fit) -> Matrix:
    """The field derives from a potential, so this is the gradient's change along the moment."""
    step = 1e-6 * clearance(problem, fit.position)
    ahead = add_scaled(fit.position, step, unit(fit.moment))
    _, there = coil_field(problem.coils[anchor], problem.vertices, ahead)
    here, rate = load_matrix(problem.links[anchor].gradient), norm(fit.moment) / step
    return (
        scale(rate, subtract(there[0], here[0])),
        scale(rate, subtract(there[1], here[1])),
        scale(rate, subtract(there[2], here[2])),
    )


@inlined
def _bend_product(spread: Record, mode: int, other: int) -> float:
    total = spread.shifts[mode] * spread.shifts[other]
    for pair in range(21):
        total += spread.bends[mode, pair] * spread.bends[other, pair]
    return total


@kernel
def add_shortfall(problem: Problem, fit: Fit, spread: Record) -> None:
    """For a fit that is not the ML estimate, as that of WLS: counts the step to it as an error."""
    for mode in range(unknowns(problem)):
        step = 0.0
        for anchor in range(len(problem.links)):
            link = problem.links[anchor]
            if link.used:
                step += link.basis[mode] * residual(link, fit.moment)
        spread.shifts[mode] += step
        spread.curvature += step * step


@kernel
def write_covariance(problem: Problem, fit: Fit, spread: Record, covariance: np.ndarray) -> None:
    """The 6 x 6 covariance of position and of rotation about the site's axes."""
    count, axis = unknowns(problem), unit(fit.moment)
    lever = scale(1.0 / norm(fit.moment), axis)
    for row in range(6):
        for column in range(6):
            covariance[row, column] = 0.0
    for mode in range(count):
        for other in range(mode + 1):
            bent = problem.model.second_order and spread.curvature > 0.0
            mixing = _bend_product(spread, mode, other) if bent else 0.0
            spread.mixing[mode, other] = spread.mixing[other, mode] = mixing + (mode == other)
    for mode in range(count):
        move, turn = ZERO, ZERO
        for other in range(count):
            move = add_scaled(move, spread.mixing[mode, other], load(spread.modes[other]))
            turn = add_scaled(turn, spread.mixing[mode, other], load(spread.modes[other, 3:]))
        mixed = move + cross(lever, turn)
        plain = load(spread.modes[mode]) + cross(lever, load(spread.modes[mode, 3:]))
        for row in range(6):
            for column in range(6):
                covariance[row, column] += mixed[row] * plain[column]
    for row in range(3):
        for column in range(3):
            covariance[3 + row, 3 + column] += TWIST_VARIANCE * axis[row] * axis[column]
    _make_definite(covariance)


@inlined
def _make_definite(covariance: np.ndarray) -> None:
    """Exactly symmetric, and positive definite in spite of rounding."""
    position_floor = 1e-13 * (covariance[0, 0] + covariance[1, 1] + covariance[2, 2])
    rotation_floor = 1e-13 * (covariance[3, 3] + covariance[4, 4] + covariance[5, 5])
    for row in range(6):
        covariance[row, row] += position_floor if row < 3 else rotation_floor
        for column in range(row):
            covariance[column, row] = covariance[row, column]
