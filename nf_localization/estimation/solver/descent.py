"""Levenberg-Marquardt over the position, in trust-region form: the paper's WLS and ML3D."""

import math

from nf_localization.estimation.solver.cost import NO_FIT, Fit, Weighting, evaluate
from nf_localization.estimation.solver.joint import descend_jointly
from nf_localization.estimation.solver.problem import Problem
from nf_localization.estimation.solver.stopping import ZERO_COST, Stop, converged, is_home
from nf_localization.kernel.jit import NONE, inlined, kernel
from nf_localization.kernel.vectors import (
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
from nf_localization.model.pose import Pose

_SHORTEST_STEP = 1e-12  # of the site's size, where rounding takes over


@kernel
def descend(problem: Problem, weighting: Weighting, pose: Pose, stop: Stop) -> Fit:
    """Leaves the links at the fit that it returns. A descent that heads home returns NO_FIT."""
    radius, links_at_fit = clearance(problem, pose.position), True
    if not problem.model.is_plain:
        return descend_jointly(problem, weighting, pose, stop, radius)
    fit = evaluate(problem, weighting, pose.position, pose.moment)
    if fit.cost == math.inf:  # on a coil
        return fit
    for _ in range(stop.steps):
        step, promise = _step(fit, radius)
        length, target = norm(step), add_scaled(fit.pose.position, 1.0, step)
        if is_home(target, stop):
            return NO_FIT
        worthwhile = promise > stop.tolerance * fit.cost + ZERO_COST
        if not (worthwhile and length > _SHORTEST_STEP * problem.model.size):
            break
        trial = evaluate(problem, weighting, target, fit.pose.moment)
        problem.model.steps += 1
        gain = fit.cost - trial.cost
        links_at_fit = gain > 0.0
        if links_at_fit:
            fit = trial
        if gain > 0.5 * promise:
            radius = max(radius, 2.0 * length)
        elif not gain > 0.1 * promise:
            radius = 0.4 * length
    return fit if links_at_fit else evaluate(problem, weighting, fit.pose.position, fit.pose.moment)


@inlined
def revisit(problem: Problem, weighting: Weighting, pose: Pose) -> Fit:
    """Brings the links back to a fit."""
    return descend(problem, weighting, pose, converged(0.0, NONE))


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
