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
from nf_localization.estimation.solver.descent import descend
from nf_localization.estimation.solver.joint import descend_jointly
from nf_localization.estimation.solver.minima import NOBODY, gate
from nf_localization.estimation.solver.problem import Problem, has_signal
from nf_localization.estimation.solver.results import FIX_WIDTH, NO_FIX, fix_in, write_channels
from nf_localization.estimation.solver.search import ml_weighting
from nf_localization.estimation.solver.starts import in_bounds, pose_at, strongest_link
from nf_localization.estimation.solver.stopping import converged
from nf_localization.estimation.stream.timing import follow
from nf_localization.estimation.workspace import Workspace, problem_of
from nf_localization.kernel.jit import NONE, Record, entry_point, inlined, spliced, variable
from nf_localization.kernel.vectors import load, tangents
from nf_localization.model.pose import Pose, load_pose

_WLS, _ML3D, _ML5D, _STRONGEST = map(ESTIMATORS.index, ("wls", "ml3d", "ml5d", "strongest_anchor"))
_MOST_STEPS, _TOLERANCE = variable(1000), 1e-6  # the paper's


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
            fit = _jointly(problem, _estimate(problem, previous), NONE)
            determined = describe(problem, fit, fix)
            if determined:
                add_shortfall(problem)
                write_covariance(problem, fit, problem.spread.bent, fix.covariance)
            minima[0].left_out, minima[0].plausible = NOBODY, fit.cost < gate(problem)
            write_fix(problem, minima, fit, determined, False, previous, fix)
        else:
            write_no_fix(previous, fix)
        write_channels(problem, fix, results[row])
    return False


@spliced
def _estimate(problem: Problem, previous: Record) -> Pose:
    coil = problem.coils[problem.links[strongest_link(problem)].anchor]
    best = Pose(load(coil.position), load(coil.axis), tangents(load(coil.axis))[0])
    if problem.model.estimator == _STRONGEST:
        return best
    seed, lowest = _seed(problem.links), math.inf
    for attempt in range(max(1, problem.model.starts)):
        pose = pose_at(problem, in_bounds(problem, seed + attempt), seed // 1000 + attempt)
        if attempt == 0 and previous.status != NO_FIX:
            pose = load_pose(previous.pose)
        fit = _descend(problem, pose)
        if fit.cost < lowest:
            best, lowest = fit.pose, fit.cost
    return best


@spliced
def _descend(problem: Problem, pose: Pose) -> Fit:
    stop = converged(_TOLERANCE, _MOST_STEPS)
    if problem.model.estimator == _ML5D:
        return _jointly(problem, pose, _MOST_STEPS)
    if problem.model.estimator != _ML3D:
        fit = descend(
            problem, Weighting(True, 0.0, 1.0, problem.model.groups > 0, True), pose, stop
        )
        if problem.model.estimator == _WLS:
            return fit
        pose = fit.pose
    return descend(problem, ml_weighting(problem, pose), pose, stop)


@inlined
def _jointly(problem: Problem, pose: Pose, steps: int) -> Fit:
    """ML5D. The site's size weighs as much as 10 rad."""
    ml, stop = ml_weighting(problem, pose), converged(_TOLERANCE**2, steps)
    weighting = Weighting(False, ml.noise, ml.error, ml.choose_phases, False)
    return descend_jointly(problem, weighting, pose, stop, 0.1 * problem.model.size)


@inlined
def _seed(links: np.ndarray) -> int:
    """Starts are random from frame to frame, and yet the same for the same frame."""
    total = 0.0
    for anchor in range(len(links)):
        if links[anchor].used:
            total += links[anchor].size
    return int(math.log(total) * 1e13) % 1_000_000_007
