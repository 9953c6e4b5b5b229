"""The paper's estimators as published: a fixed number of random starts, and the lowest cost wins.

They use neither the bounds nor a search for rivals or faults, so their `ok` rests on chi² alone.
Nor do they remember more of the earlier frames than the last pose.
"""

import math

import numpy as np

from nf_localization.estimation.certainty.covariance import write_covariance
from nf_localization.estimation.certainty.curvature import add_shortfall
from nf_localization.estimation.certainty.verdict import describe, write_fix, write_no_fix
from nf_localization.estimation.settings import ESTIMATORS
from nf_localization.estimation.solver.cost import Fit, Weighting
from nf_localization.estimation.solver.descent import converged, descend
from nf_localization.estimation.solver.minima import NOBODY, gate
from nf_localization.estimation.solver.ml5d import cost_of_pose, descend_5d
from nf_localization.estimation.solver.problem import Problem, has_signal
from nf_localization.estimation.solver.results import FIX_WIDTH, NO_FIX, fix_in, write_anchors
from nf_localization.estimation.solver.search import ml_weighting
from nf_localization.estimation.solver.starts import in_bounds, on_sphere, strongest_anchor
from nf_localization.estimation.stream.timing import follow
from nf_localization.estimation.workspace import Workspace, problem_of
from nf_localization.kernel.jit import Record, entry_point, inlined, spliced, variable
from nf_localization.kernel.vectors import ZERO, ZERO_MATRIX, Vector, load

_WLS, _ML3D, _ML5D, _STRONGEST = map(ESTIMATORS.index, ("wls", "ml3d", "ml5d", "strongest_anchor"))
_MOST_STEPS = variable(1000)
_TOLERANCE = 1e-6


@entry_point
def locate_as_published(
    workspace: Workspace,
    frames: np.ndarray,
    stamps: np.ndarray,
    history: np.ndarray,
    sequential: bool,
    results: np.ndarray,
) -> bool:
    """Takes what `locate_frames` takes."""
    for row in range(len(frames)):
        problem, minima = problem_of(workspace, frames[row]), workspace.pools[0, :1]
        before = follow(results, history, workspace.no_history, stamps, row, sequential)
        previous, fix = fix_in(before), fix_in(results[row])
        results[row, FIX_WIDTH:] = 0.0
        if has_signal(problem):
            position, moment = _estimate(problem, previous)
            chi2 = cost_of_pose(problem, ml_weighting(problem, position, moment), position, moment)
            fit = Fit(position, moment, chi2, ZERO, ZERO_MATRIX)
            determined = describe(problem, fit, fix)
            if determined:
                add_shortfall(problem, fit)
                write_covariance(problem, fit, problem.spread.bent, fix.covariance)
            minima[0].left_out, minima[0].plausible = NOBODY, chi2 < gate(problem)
            write_fix(problem, minima, fit, determined, False, previous, fix)
        else:
            write_no_fix(previous, fix)
        write_anchors(problem, fix, results[row])
    return False


@spliced
def _estimate(problem: Problem, previous: Record) -> tuple[Vector, Vector]:
    coil = problem.coils[strongest_anchor(problem)]
    best, lowest = (load(coil.position), load(coil.axis)), math.inf
    if problem.model.estimator == _STRONGEST:
        return best
    seed = _seed(problem.links)
    for attempt in range(max(1, problem.model.starts)):
        position, moment = in_bounds(problem, seed + attempt), on_sphere(seed // 1000 + attempt)
        if attempt == 0 and previous.status != NO_FIX:
            position, moment = load(previous.position), load(previous.moment)
        fit = _descend(problem, position, moment)
        if fit.cost < lowest:
            best, lowest = (fit.position, fit.moment), fit.cost
    return best


@spliced
def _descend(problem: Problem, position: Vector, moment: Vector) -> Fit:
    if problem.model.estimator == _ML5D:
        return descend_5d(
            problem, ml_weighting(problem, position, moment), position, moment, _MOST_STEPS
        )
    if problem.model.estimator != _ML3D:
        scaled = Weighting(True, 0.0, 1.0, problem.model.magnitudes)
        fit = descend(problem, scaled, position, moment, converged(_TOLERANCE, _MOST_STEPS))
        if problem.model.estimator == _WLS:
            return fit
        position, moment = fit.position, fit.moment
    weighting = ml_weighting(problem, position, moment)
    return descend(problem, weighting, position, moment, converged(_TOLERANCE, _MOST_STEPS))


@inlined
def _seed(links: np.ndarray) -> int:
    """Starts are random from frame to frame, and yet the same for the same frame."""
    total = 0.0
    for anchor in range(len(links)):
        if links[anchor].used:
            total += abs(links[anchor].reading)
    return int(math.log(total) * 1e13) % 1_000_000_007
