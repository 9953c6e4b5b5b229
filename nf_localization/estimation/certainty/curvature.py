"""The model's curvature over the extent of the error, which the Cramér-Rao bound leaves out.

With errors z along the modes, and H each link's Hessian along them, the curvature adds the error
-R⁻¹ Qᵀ (zᵀ H z / 2). Near an anchor that outweighs the bound in its thinnest direction.
"""

import math

from nf_localization.estimation.solver.cost import Fit, residual
from nf_localization.estimation.solver.modes import Change, influence, leverage
from nf_localization.estimation.solver.problem import Problem, unknowns
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import (
    Matrix,
    add_scaled,
    dot,
    load,
    load_matrix,
    norm,
    scale,
    subtract,
    times,
    unit,
)
from nf_localization.model.fields import coil_field

_NEGLIGIBLE_BEND = 0.1  # standard deviations
# The error grows as z², so its tail is far longer than that of a Gaussian of the same variance.
_TAIL_FACTOR = 2.0


@kernel
def measure_curvature(problem: Problem, fit: Fit) -> None:
    """Fills `bends`, `shifts` and each link's `fold`, after `factorise`."""
    count = unknowns(problem)
    move, turn = 0.0, 0.0
    for mode in range(count):
        move += dot(load(problem.spread.modes[mode]), load(problem.spread.modes[mode]))
        turn += dot(load(problem.spread.modes[mode, 3:]), load(problem.spread.modes[mode, 3:]))
        problem.spread.shifts[mode] = 0.0
        for pair in range(21):
            problem.spread.bends[mode, pair] = 0.0
    problem.spread.bent = False
    strength = norm(fit.moment)
    move, turn = math.sqrt(move), math.sqrt(turn) / strength
    for anchor in range(len(problem.links)):
        link, coil = problem.links[anchor], problem.coils[anchor]
        offset = subtract(fit.position, load(coil.position))
        change = 4.0 * move / math.sqrt(dot(offset, offset) + coil.radius**2) + turn
        bend = scale(0.5 * link.weight * strength * change**2, load(link.field))
        link.fold = 0.0
        if link.used and dot(bend, bend) > _NEGLIGIBLE_BEND**2:
            hessian = _position_hessian(problem, anchor, fit)
            size = _add_bend(problem, link, hessian, fit)
            link.fold = _fold(problem, link, hessian, fit, size)
            problem.spread.bent = True


@inlined
def _add_bend(problem: Problem, link: Record, hessian: Matrix, fit: Fit) -> float:
    """Adds one link's share of Qᵀ H, and returns the squared norm of its H."""
    count = unknowns(problem)
    pair, shift, size = 0, 0.0, 0.0
    for mode in range(count):
        change = load(problem.spread.modes[mode]), load(problem.spread.modes[mode, 3:])
        image = _curve(problem, link, hessian, fit, change)
        for other in range(mode + 1):
            bend = _along_mode(image, problem.spread, other)
            if other == mode:
                shift += 0.5 * bend
                bend *= math.sqrt(0.5)
            size += 2.0 * bend * bend
            for direction in range(count):
                problem.spread.bends[direction, pair] += link.basis[direction] * bend
            pair += 1
    for direction in range(count):
        problem.spread.shifts[direction] += link.basis[direction] * shift
    return size


@inlined
def _fold(problem: Problem, link: Record, hessian: Matrix, fit: Fit, size: float) -> float:
    """The link's curvature over its slope, measured in the errors that the other links leave.

    The poses that explain this reading form a surface. At a fold of f it may bend back into the
    others' ellipsoid within about 1 / f standard deviations, and make a second minimum there.
    """
    share = leverage(problem, link)
    change = influence(problem, link)
    image = _curve(problem, link, hessian, fit, change)
    across = 0.0
    for mode in range(unknowns(problem)):
        across += _along_mode(image, problem.spread, mode) ** 2
    along = dot(image[0], change[0]) + dot(image[1], change[1])
    slack = 1.0 - share
    return math.sqrt(share * (slack * size + 2.0 * across + along * along / slack))


@inlined
def _curve(problem: Problem, link: Record, hessian: Matrix, fit: Fit, change: Change) -> Change:
    """The weighted reading's Hessian times a change. A tilt also shortens a fixed-gain moment."""
    move, turn = scale(link.weight, change[0]), scale(link.weight, change[1])
    gradient = load_matrix(link.gradient)
    sag = 0.0 if problem.free_gain else dot(load(link.field), fit.moment) / problem.gain**2
    return (
        add_scaled(times(hessian, move), 1.0, times(gradient, turn)),
        add_scaled(times(gradient, move), -sag, turn),
    )


@inlined
def _along_mode(image: Change, spread: Record, mode: int) -> float:
    return dot(image[0], load(spread.modes[mode])) + dot(image[1], load(spread.modes[mode, 3:]))


@inlined
def _position_hessian(problem: Problem, anchor: int, fit: Fit) -> Matrix:
    """The field derives from a potential, so this is the gradient's change along the moment."""
    step = 1e-8 * problem.model.size
    ahead = add_scaled(fit.position, step, unit(fit.moment))
    _, there = coil_field(problem.coils[anchor], problem.elements, ahead)
    here, rate = load_matrix(problem.links[anchor].gradient), norm(fit.moment) / step
    return (
        scale(rate, subtract(there[0], here[0])),
        scale(rate, subtract(there[1], here[1])),
        scale(rate, subtract(there[2], here[2])),
    )


@inlined
def bend_product(spread: Record, mode: int, other: int) -> float:
    total = 0.0
    for pair in range(21):
        total += spread.bends[mode, pair] * spread.bends[other, pair]
    return _TAIL_FACTOR**2 * total + spread.shifts[mode] * spread.shifts[other]


@kernel
def add_shortfall(problem: Problem, fit: Fit) -> None:
    """For a fit that is not the ML estimate, as that of WLS: counts the step to it as an error."""
    for mode in range(unknowns(problem)):
        step = 0.0
        for anchor in range(len(problem.links)):
            link = problem.links[anchor]
            if link.used:
                step += link.basis[mode] * residual(link, fit.moment)
        problem.spread.shifts[mode] += step
    problem.spread.bent = True
