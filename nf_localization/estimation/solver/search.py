"""The cascade from several starts: WLS finds a basin, and ML3D its lowest point."""

import math
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.solver.cost import NO_FIT, Fit, Weighting, best_moment, update_links
from nf_localization.estimation.solver.descent import descend
from nf_localization.estimation.solver.minima import NOBODY, RIVAL_MARGIN, clear, gate, remember
from nf_localization.estimation.solver.problem import (
    Problem,
    chi2_quantile,
    model_error_at,
    redundancy,
)
from nf_localization.estimation.solver.starts import on_sphere, pose_at, start_position
from nf_localization.estimation.solver.stopping import Stop, converged
from nf_localization.kernel.jit import inlined, kernel, spliced, variable
from nf_localization.kernel.vectors import ZERO, Vector, dot, load, norm
from nf_localization.model.pose import Pose, load_pose

_ML_TOLERANCE, ML_STEPS = 1e-4, variable(100)  # leaves the pose within 0.03 sigma of the minimum
_WLS_TOLERANCE, _WLS_STEPS = 0.1, variable(30)  # WLS has only to find the basin
_WLS_ERROR = 0.05  # that of a taped survey
_MOST_PATTERNS, _AXES_A_START = 8, 4  # times as many starts: each pattern of signs has minima
_STARTS_IF_FLAT = 32.0  # with which simulated flat arrays reach the optimum in 99.5% of frames
_MOST_REWEIGHTINGS, _SAME_ERROR = 3, 0.2  # while a descent ends where the error map differs


class Starts(NamedTuple):
    """Which of the fixed sequence of starts a search may use."""

    first: int
    most: int
    in_vain: int  # it gives up after so many, if no fit is plausible


@inlined
def ml_weighting(problem: Problem, pose: Pose) -> Weighting:
    """The model error stays that of this pose, or a descent would seek out the vaguest places."""
    error = model_error_at(problem, pose) * norm(pose.moment)
    return Weighting(False, 1.0, error, problem.model.groups > 0, True)


@inlined
def wls_weighting(problem: Problem) -> Weighting:
    """The paper's scaling, except for readings that sink into the noise, which it would amplify."""
    return Weighting(
        True, 1.0, max(_WLS_ERROR, problem.model_error), problem.model.groups > 0, True
    )


@inlined
def find_basin(problem: Problem, pose: Pose) -> Fit:
    """WLS."""
    stop = converged(_WLS_TOLERANCE, _WLS_STEPS)
    return descend(problem, wls_weighting(problem), pose, stop)


@kernel
def refine(problem: Problem, pose: Pose) -> Fit:
    """ML3D."""
    stop = converged(_ML_TOLERANCE, ML_STEPS)
    fit = NO_FIT
    for _ in range(_MOST_REWEIGHTINGS):
        error = model_error_at(problem, pose)
        fit = descend(problem, ml_weighting(problem, pose), pose, stop)
        pose = fit.pose
        if not abs(model_error_at(problem, pose) - error) > _SAME_ERROR * error:
            break
    return fit


@inlined
def is_promising(problem: Problem, minima: np.ndarray, basin: Fit) -> bool:
    """No weight of WLS exceeds that of ML, so a basin's cost is a floor under its chi²."""
    return basin.cost < min(minima[0].score, gate(problem)) + RIVAL_MARGIN


@kernel
def search(
    problem: Problem, minima: np.ndarray, basins: np.ndarray, left_out: int, starts: Starts
) -> None:
    """Adds what it finds to `minima`, from as many starts as it needs or is allowed."""
    multiple = min(problem.model.patterns, _MOST_PATTERNS)
    stop = converged(_WLS_TOLERANCE, _WLS_STEPS)
    # Where few readings are spare or their signs are unknown, one basin may hold several minima.
    is_simple = problem.model.groups == 0 and not problem.model.flat and redundancy(problem) > 6
    clear(basins)
    for attempt in range(starts.most * multiple):
        index = starts.first * multiple + attempt
        pose = pose_at(problem, start_position(problem, index), index)
        if problem.model.is_plain and problem.model.groups > 0:
            pose = Pose(pose.position, _start_moment(problem, pose.position, index), ZERO)
        basin = descend(problem, wls_weighting(problem), pose, stop)
        if remember(problem, basins, basin, NOBODY) and is_promising(problem, minima, basin):
            remember(problem, minima, refine(problem, basin.pose), left_out)
            if minima[0].plausible and is_simple:  # no start need go there again
                stop = Stop(_WLS_TOLERANCE, _WLS_STEPS, basin.pose.position, basin.information)
        score = minima[0].score - minima[0].vagueness
        if score > gate(problem):
            if attempt + 1 >= multiple * starts.in_vain:
                break
        elif attempt + 1 >= multiple * _starts_needed(problem, score):
            return
    if basins[0].score < math.inf and left_out == NOBODY:
        remember(problem, minima, refine(problem, load_pose(basins[0].pose)), left_out)


@inlined
def _starts_needed(problem: Problem, score: float) -> float:
    """The less redundancy and the worse the best fit, the likelier it is a false minimum."""
    freedom = redundancy(problem)
    starts = max(_STARTS_IF_FLAT if problem.model.flat else 0.0, 2.0 + 60.0 / (1 + freedom) ** 2)
    return starts if score < chi2_quantile(freedom, 2.0) else 4.0 * starts


@spliced
def _start_moment(problem: Problem, position: Vector, attempt: int) -> Vector:
    """Of a few directions, the one whose signs give the best fit."""
    weighting = wls_weighting(problem)
    update_links(problem, weighting, position)
    best, lowest = ZERO, math.inf
    for index in range(_AXES_A_START * attempt, _AXES_A_START * (attempt + 1)):
        _, moment = best_moment(problem, weighting, on_sphere(index))
        cost = 0.0
        for row in range(len(problem.links)):
            link = problem.links[row]
            if link.used:
                cost += (link.weight * (link.reading - dot(load(link.field), moment))) ** 2
        if cost < lowest:
            best, lowest = moment, cost
    return best
