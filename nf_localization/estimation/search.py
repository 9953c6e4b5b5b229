"""The cascade from several starts: WLS finds a basin, and ML3D its lowest point."""

import math

import numpy as np

from nf_localization.estimation.cost import (
    Fit,
    Weighting,
    best_moment,
    total_cost,
    update_links,
)
from nf_localization.estimation.descent import descend
from nf_localization.estimation.minima import NOBODY, RIVAL_MARGIN, clear, gate, remember
from nf_localization.estimation.problem import Problem, chi2_quantile, redundancy
from nf_localization.estimation.starts import on_sphere, start_position
from nf_localization.model.jit import inlined, kernel, spliced
from nf_localization.model.vectors import Vector, load, norm

UPRIGHT = (0.0, 0.0, 1.0)


@inlined
def ml_weighting(problem: Problem, moment: Vector) -> Weighting:
    return Weighting(False, 1.0, problem.model_error * norm(moment), problem.model.magnitudes)


@inlined
def wls_weighting(problem: Problem) -> Weighting:
    """The paper's scaling, but for readings that sink into the noise, which it would amplify."""
    error = max(problem.model.tune[0], problem.model_error)
    return Weighting(True, 1.0, error, problem.model.magnitudes)


@kernel
def refine(problem: Problem, position: Vector, moment: Vector) -> Fit:
    """ML3D."""
    weighting = ml_weighting(problem, moment)
    return descend(problem, weighting, position, moment, 1e-5, int(problem.model.tune[1]))


@kernel
def search(
    problem: Problem, minima: np.ndarray, basins: np.ndarray, left_out: int, budget: int
) -> None:
    """Adds what it finds to `minima`. `basins` ends up with the minima of WLS."""
    clear(basins)
    for attempt in range(budget):
        position = start_position(problem, attempt)
        moment = _start_moment(problem, position, attempt) if problem.model.magnitudes else UPRIGHT
        basin = descend(
            problem,
            wls_weighting(problem),
            position,
            moment,
            problem.model.tune[2],
            int(problem.model.tune[3]),
        )
        # No WLS weight exceeds its ML weight, so the basin's cost is a floor under its chi².
        promising = basin.cost < min(minima[0].score, gate(problem)) + RIVAL_MARGIN
        if remember(problem, basins, basin, NOBODY) and promising:
            remember(problem, minima, refine(problem, basin.position, basin.moment), left_out)
        if attempt + 1 >= _starts_needed(problem, minima[0].score):
            return
    if basins[0].score < math.inf:
        fit = refine(problem, load(basins[0].position), load(basins[0].moment))
        remember(problem, minima, fit, left_out)


@inlined
def _starts_needed(problem: Problem, score: float) -> float:
    """The less redundancy and the worse the best fit, the likelier it is a false minimum."""
    freedom = redundancy(problem)
    if score > gate(problem):
        return math.inf
    starts = problem.model.tune[4] + problem.model.tune[5] / (1 + freedom) ** 2
    if problem.model.magnitudes:
        starts *= problem.model.tune[6]
    return starts if score < chi2_quantile(freedom, 2.0) else 4.0 * starts


@spliced
def _start_moment(problem: Problem, position: Vector, attempt: int) -> Vector:
    """For magnitudes: of a few directions, the one whose signs give the best fit."""
    weighting = wls_weighting(problem)
    update_links(problem, weighting, position)
    best, lowest = UPRIGHT, math.inf
    count = int(problem.model.tune[7])
    for index in range(count * attempt, count * (attempt + 1)):
        _, moment = best_moment(problem, weighting, on_sphere(index))
        cost = total_cost(problem.links, moment)
        if cost < lowest:
            best, lowest = moment, cost
    return best
