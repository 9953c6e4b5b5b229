"""Levenberg-Marquardt over the position, in trust-region form: the paper's WLS and ML3D."""

import math
from typing import NamedTuple

from nf_localization.estimation.solver.cost import NO_FIT, Fit, Weighting, evaluate
from nf_localization.estimation.solver.problem import Problem
from nf_localization.kernel.jit import inlined, kernel
from nf_localization.kernel.vectors import (
    ZERO,
    ZERO_MATRIX,
    Matrix,
    Vector,
    add_identity,
    add_scaled,
    dot,
    load,
    norm,
    scale,
    solve,
    subtract,
    trace,
)

_HOME_SIGMAS = 1.3
_ZERO_COST = 1e-14
_SHORTEST_STEP = 1e-12  # of the site's size


class Stop(NamedTuple):
    """When a descent ends."""

    tolerance: float  # a step promises less than this share of the cost,
    steps: int  # or it has taken this many,
    home: Vector  # or it is about to arrive at this known minimum
    home_covariance: Matrix


@inlined
def converged(tolerance: float, steps: int) -> Stop:
    return Stop(tolerance, steps, ZERO, ZERO_MATRIX)


@kernel
def descend(
    problem: Problem, weighting: Weighting, position: Vector, moment: Vector, stop: Stop
) -> Fit:
    """Leaves the links at the fit that it returns. A descent that heads home returns NO_FIT."""
    fit = evaluate(problem, weighting, position, moment)
    if fit.cost == math.inf:  # on a coil
        return fit
    radius, links_at_fit = clearance(problem, position), True
    for _ in range(stop.steps):
        step, promise = _step(fit, radius)
        length, target = norm(step), add_scaled(fit.position, 1.0, step)
        if _is_home(target, stop):
            return NO_FIT
        worthwhile = promise > stop.tolerance * fit.cost + _ZERO_COST
        if not (worthwhile and length > _SHORTEST_STEP * problem.model.size):
            break
        trial = evaluate(problem, weighting, target, fit.moment)
        problem.model.steps += 1
        gain = fit.cost - trial.cost
        links_at_fit = gain > 0.0
        if links_at_fit:
            fit = trial
        if gain > 0.5 * promise:
            radius = max(radius, 2.0 * length)
        elif not gain > 0.1 * promise:
            radius = 0.4 * length
    return fit if links_at_fit else evaluate(problem, weighting, fit.position, fit.moment)


@inlined
def _is_home(position: Vector, stop: Stop) -> bool:
    if trace(stop.home_covariance) == 0.0:
        return False
    offset = subtract(position, stop.home)
    return dot(offset, solve(stop.home_covariance, offset)) < _HOME_SIGMAS**2


@inlined
def _step(fit: Fit, radius: float) -> tuple[Vector, float]:
    """A damped Gauss-Newton step of about `radius` at most, and the fall in cost it promises."""
    damping = 1e-14 * trace(fit.information)
    step = solve(add_identity(fit.information, damping), fit.downhill)
    for _ in range(4):
        length = norm(step)
        if length <= 1.2 * radius:
            break
        stiffness = dot(step, solve(add_identity(fit.information, damping), step))
        if stiffness > 0.0:
            damping += (length / radius - 1.0) * length * length / stiffness
        else:  # rounding has made the information indefinite
            damping = max(100.0 * damping, norm(fit.downhill) / radius)
        step = solve(add_identity(fit.information, damping), fit.downhill)
    return step, dot(step, add_scaled(fit.downhill, 1.0, scale(damping, step)))


@kernel
def clearance(problem: Problem, position: Vector) -> float:
    """The distance to the nearest anchor: the length over which the fields change."""
    nearest = math.inf
    for anchor in range(len(problem.coils)):
        coil = problem.coils[anchor]
        offset = subtract(position, load(coil.position))
        nearest = min(nearest, dot(offset, offset) + coil.radius**2)
    return math.sqrt(nearest)
