"""The distinct minima found so far, ranked by their fit and by the bounds."""

import math

import numpy as np

from nf_localization.estimation.solver.cost import Fit
from nf_localization.estimation.solver.problem import (
    Problem,
    chi2_quantile,
    count_used,
    model_error_at,
    redundancy,
)
from nf_localization.estimation.solver.starts import BOUNDS_MARGIN, depth, into_bounds, is_toppled
from nf_localization.kernel.jit import Record, inlined, kernel, record, variable
from nf_localization.kernel.vectors import dot, load, norm, solve, subtract, times, unit
from nf_localization.model.channel import variance
from nf_localization.model.pose import Pose, load_pose, store_pose

MINIMUM = record(
    pose=(float, (3, 3)),
    chi2=float,
    vagueness=float,  # the price of lying where the field is poorly known, or of lacking a coil
    score=float,  # chi², that price and the one of leaving the bounds; infinite for an empty place
    plausible=np.bool_,
    left_out=np.int64,  # the part that this fit does without, or NOBODY
)
CAPACITY = 12  # minima beyond the best few are never rivals
NOBODY = variable(-1)

RIVAL_MARGIN = 12.0
"""A minimum whose score is this close to the best fits about as well: odds above 1 in 400."""
GATE_SIGMAS = 3.72
"""chi² is implausible where a sound frame would exceed it once in 10,000."""
_OUTSIDE_PRICE = 1.5 * RIVAL_MARGIN  # enough that a twin out there is no rival


@inlined
def gate(problem: Problem) -> float:
    return chi2_quantile(redundancy(problem), GATE_SIGMAS)


@inlined
def clear(minima: np.ndarray) -> None:
    for place in range(len(minima)):
        minima[place].score, minima[place].vagueness = math.inf, 0.0
        minima[place].plausible = False


@kernel
def remember(problem: Problem, minima: np.ndarray, fit: Fit, left_out: int) -> bool:
    """Files a fit under its rank. True if it was not there yet."""
    outside, far_outside = _bounds_prices(problem, fit)
    vagueness = _vagueness(problem, fit) if len(problem.nodes) else 0.0
    if left_out >= len(problem.coils):  # each reading that it lacks would add 1 to chi²
        vagueness += len(problem.links) * (1.0 / problem.model.coils - 1.0 / len(problem.coils))
    score = fit.cost + outside + far_outside + vagueness
    place = len(minima) - 1
    new = True
    for known in range(len(minima)):
        if minima[known].score == math.inf or _is_same(problem, minima[known], fit, left_out):
            place, new = known, minima[known].score == math.inf
            break
    if not score < minima[place].score:
        return new
    while place > 0 and minima[place - 1].score > score:
        minima[place] = minima[place - 1]
        place -= 1
    minimum = minima[place]
    store_pose(minimum.pose, fit.pose)
    minimum.chi2, minimum.score, minimum.left_out = fit.cost, score, left_out
    minimum.vagueness = vagueness
    minimum.plausible = fit.cost + far_outside < gate(problem)
    return new


@kernel
def _vagueness(problem: Problem, fit: Fit) -> float:
    """Wide errors make any frame fit, so the likelihood charges the logarithms of the variances.

    The pose's own wider spread wins back the share of the unknowns. The links must be at the fit.
    """
    error, total = model_error_at(problem, fit.pose), 0.0
    for index in range(len(problem.links)):
        link = problem.links[index]
        if link.used:
            most = link.power
            total += math.log(variance(1.0, error, most) / variance(1.0, problem.model_error, most))
    return total * redundancy(problem) / count_used(problem.links) if total > 0.0 else 0.0


@inlined
def alignment(problem: Problem, one: Pose, other: Pose) -> float:
    """The cosine between two poses' z axes or, if that is smaller, between their x axes."""
    cosine = dot(unit(one.moment), unit(other.moment))
    if problem.model.has_twist:
        return min(cosine, dot(one.side, other.side))
    return abs(cosine) if problem.model.either_way else cosine


@inlined
def _is_same(problem: Problem, minimum: Record, fit: Fit, left_out: int) -> bool:
    offset = subtract(load(minimum.pose[0]), fit.pose.position)
    return (
        minimum.left_out == left_out
        and alignment(problem, load_pose(minimum.pose), fit.pose) > 0.99
        and dot(offset, times(fit.information, offset)) < 0.1 + 0.02 * fit.cost
    )


@inlined
def _bounds_prices(problem: Problem, fit: Fit) -> tuple[float, float]:
    """What lying outside the bounds, and beyond their margin, adds to chi².

    Fits are never held inside, which would bias an agent on the floor. The price is the squared
    distance in standard deviations, capped so that it decides only between fits of similar chi².
    A level agent that is upside down pays the same.
    """
    offset = subtract(fit.pose.position, into_bounds(problem, fit.pose.position))
    distance, toppled = norm(offset), _OUTSIDE_PRICE * is_toppled(problem, fit.pose)
    if not distance > 0.0:
        return toppled, 0.0
    spread = dot(unit(offset), solve(fit.information, unit(offset)))
    precision = 1.0 / spread if spread > 0.0 else 0.0
    beyond = max(
        norm(depth(problem, fit.pose.position)), distance - BOUNDS_MARGIN * problem.model.size
    )
    outside = toppled + min(precision * distance**2, _OUTSIDE_PRICE)
    return outside, min(precision * beyond**2, gate(problem))
