"""The model's curvature over the extent of the error, which the Cramér-Rao bound leaves out.

With errors z along the modes, and H each link's Hessian along them, the curvature adds the error
-R⁻¹ Qᵀ (zᵀ H z / 2). Near an anchor that outweighs the bound in its thinnest direction. There a
field is nearly static, so H is that of the static field at the coil's centre.
"""

import math
from typing import NamedTuple

from nf_localization.estimation.solver.cost import Fit
from nf_localization.estimation.solver.modes import Change, influence, leverage, mode_of
from nf_localization.estimation.solver.problem import Problem, residual, unknowns
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.rows import clear
from nf_localization.kernel.vectors import (
    ZERO_MATRIX,
    Matrix,
    Vector,
    add_matrix,
    add_scaled,
    cross,
    dot,
    load,
    norm,
    scale,
    subtract,
    times,
    unit,
)
from nf_localization.model.fields import coil_field
from nf_localization.model.pose import PlacedCoil, placed

_NEGLIGIBLE_BEND = 0.1  # standard deviations, whose square adds 1% to the variance
# The error grows as z², so its tail is far longer than that of a Gaussian of the same variance.
_TAIL_FACTOR = 2.0


class Curve(NamedTuple):
    """A weighted field at a coil, with its gradient, and the reading's Hessian in position."""

    coil: PlacedCoil
    field: Vector
    gradient: Matrix
    hessian: Matrix


@kernel
def measure_curvature(problem: Problem, fit: Fit) -> None:
    """Fills `bends`, `shifts` and each link's `fold`, after `factorise`."""
    spread, move, turn = problem.spread, 0.0, 0.0
    for mode in range(unknowns(problem)):
        change = mode_of(spread, mode)
        move += dot(change[0], change[0])
        turn += dot(change[1], change[1]) + change[2] ** 2
    if spread.bent:
        spread.shifts[:] = 0.0
        clear(spread.bends)
    spread.bent, move, turn = False, math.sqrt(move), math.sqrt(turn)
    for index in range(len(problem.links)):
        link, anchor = problem.links[index], problem.coils[problem.links[index].anchor]
        offset = subtract(fit.pose.position, load(anchor.position))
        share = 4.0 * move / math.sqrt(dot(offset, offset) + anchor.radius**2) + turn
        bend = (0.5 * link.weight * share**2) ** 2 * link.power
        link.fold, is_imaginary = 0.0, problem.model.has_phases and index % 2 == 1
        if link.used and bend > _NEGLIGIBLE_BEND**2 and not is_imaginary:
            curve = _curve_of(problem, link, fit)
            link.fold = _fold(problem, link, curve, _add_bend(problem, link, curve))
            spread.bent = True


@inlined
def _curve_of(problem: Problem, link: Record, fit: Fit) -> Curve:
    """The field has a potential, so the Hessian is its gradient's slope along the moment."""
    coil, anchor = placed(fit.pose, problem.model.geometry[link.coil]), problem.coils[link.anchor]
    weight, step = link.weight * problem.model.coil_gains[link.coil], 1e-8 * problem.model.size
    centre, rate = add_scaled(fit.pose.position, 1.0, coil.lever), norm(coil.moment) / step
    field, here = coil_field(anchor, problem.elements, centre)
    _, there = coil_field(anchor, problem.elements, add_scaled(centre, step, unit(coil.moment)))
    hessian = add_matrix(ZERO_MATRIX, weight * rate, add_matrix(there, -1.0, here))
    return Curve(coil, scale(weight, field), add_matrix(ZERO_MATRIX, weight, here), hessian)


@inlined
def _add_bend(problem: Problem, link: Record, curve: Curve) -> float:
    """Adds one link's share of Qᵀ H, and returns the squared norm of its H."""
    count, spread = unknowns(problem), problem.spread
    pair, shift, size = 0, 0.0, 0.0
    for mode in range(count):
        image = _image(curve, mode_of(spread, mode))
        for other in range(mode + 1):
            bend = _product(image, mode_of(spread, other))
            if other == mode:
                shift += 0.5 * bend
                bend *= math.sqrt(0.5)
            size += 2.0 * bend * bend
            for direction in range(count):
                spread.bends[direction, pair] += link.basis[direction] * bend
            pair += 1
    for direction in range(count):
        spread.shifts[direction] += link.basis[direction] * shift
    return size


@inlined
def _fold(problem: Problem, link: Record, curve: Curve, size: float) -> float:
    """The link's curvature over its slope, measured in the errors that the other links leave.

    The poses that explain this reading form a surface. At a fold of f it may bend back into the
    others' ellipsoid within about 1 / f standard deviations, and make a second minimum there.
    """
    share, change = leverage(problem, link), influence(problem, link)
    image, across = _image(curve, change), 0.0
    for mode in range(unknowns(problem)):
        across += _product(image, mode_of(problem.spread, mode)) ** 2
    along, slack = _product(image, change), 1.0 - share
    return math.sqrt(share * (slack * size + 2.0 * across + along * along / slack))


@inlined
def _image(curve: Curve, change: Change) -> Change:
    """The weighted reading's Hessian times a change. A turn takes lever and moment along arcs."""
    (move, turn, gain), lever, moment = change, curve.coil.lever, curve.coil.moment
    shift = add_scaled(move, 1.0, cross(turn, lever))
    swing = add_scaled(cross(turn, moment), gain, moment)
    on_shift = add_scaled(times(curve.hessian, shift), 1.0, times(curve.gradient, swing))
    on_swing = times(curve.gradient, shift)
    on_turn = add_scaled(cross(lever, on_shift), 1.0, cross(moment, on_swing))
    on_turn = _add_arc(on_turn, curve.field, moment, turn)
    on_turn = _add_arc(on_turn, times(curve.gradient, moment), lever, turn)
    return on_shift, on_turn, dot(moment, on_swing)


@inlined
def _add_arc(total: Vector, slope: Vector, arm: Vector, turn: Vector) -> Vector:
    """Adds the Hessian of `slope · (the turned arm)`, times a turn."""
    total = add_scaled(total, 0.5 * dot(arm, turn), slope)
    return add_scaled(add_scaled(total, 0.5 * dot(slope, turn), arm), -dot(slope, arm), turn)


@inlined
def _product(image: Change, change: Change) -> float:
    return dot(image[0], change[0]) + dot(image[1], change[1]) + image[2] * change[2]


@inlined
def bend_product(spread: Record, mode: int, other: int, count: int) -> float:
    total = 0.0
    for pair in range(count * (count + 1) // 2):
        total += spread.bends[mode, pair] * spread.bends[other, pair]
    return _TAIL_FACTOR**2 * total + spread.shifts[mode] * spread.shifts[other]


@kernel
def add_shortfall(problem: Problem) -> None:
    """For a fit that is not the ML estimate, as that of WLS: counts the step to it as an error."""
    for mode in range(unknowns(problem)):
        for index in range(len(problem.links)):
            link = problem.links[index]
            if link.used:
                problem.spread.shifts[mode] += link.basis[mode] * residual(link)
    problem.spread.bent = True
