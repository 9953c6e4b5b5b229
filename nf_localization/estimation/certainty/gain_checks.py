"""Notices that a fixed gain is wrong. A move absorbs most of that, so chi² alone often does not."""

import math

from nf_localization.estimation.solver.cost import Fit
from nf_localization.estimation.solver.descent import revisit
from nf_localization.estimation.solver.minima import GATE_SIGMAS, NOBODY, clear, remember
from nf_localization.estimation.solver.problem import (
    Problem,
    chi2_quantile,
    leave_out,
    pose_unknowns,
    posed,
    residual,
)
from nf_localization.estimation.solver.search import (
    Starts,
    find_basin,
    ml_weighting,
    refine,
    search,
)
from nf_localization.kernel.jit import NONE, Record, inlined, spliced, variable

_STARTS = variable(4)  # as many as a hurried search has


@inlined
def gain_is_refuted(problem: Problem) -> bool:
    """The score test: whether a free gain would lower chi² implausibly far. After `factorise`."""
    if problem.free_gain:
        return False
    pull, length, _ = _along_gain(problem)
    return pull**2 > chi2_quantile(1, GATE_SIGMAS) * length


@inlined
def _along_gain(problem: Problem) -> tuple[float, float, float]:
    """The gain's column times the residuals, times itself, and the noise's part of the latter."""
    pull, length, noisy = 0.0, 0.0, 0.0
    for index in range(len(problem.links)):
        link = problem.links[index]
        if link.used:
            slope = link.basis[pose_unknowns(problem)]
            pull += slope * residual(link)
            length += slope**2
            noisy += (slope * link.weight * link.noise) ** 2
    return pull, length, noisy


@inlined
def gain_evidence(problem: Problem) -> tuple[float, float, float]:
    """What this frame alone says of the gain's logarithm, after `factorise`.

    That is the step from the fit's, its variance, and the share of that which is not noise.
    """
    pull, length, noisy = _along_gain(problem)
    if not length > 0.0:
        return 0.0, math.inf, 0.0
    unit_step = problem.spread.modes[pose_unknowns(problem), 6]
    step = min(max(unit_step * pull / length, -1.0), 1.0)
    return step, unit_step**2 / length, max(1.0 - noisy / length, 0.0)


@spliced
def fit_with_free_gain(problem: Problem, fit: Fit, suspect: int) -> Record:
    """The other excuse for a fit without `suspect`: every part is sound, but the gain is off.

    It leaves the problem as it was, with the links at `fit`.
    """
    free = posed(problem, problem.model_error, not problem.free_gain, 1.0)
    leave_out(problem, suspect, -1)
    rivals, basins = problem.pools[2], problem.pools[1]
    clear(rivals)
    basin = find_basin(free, fit.pose)
    remember(free, rivals, refine(free, basin.pose), NOBODY)
    search(free, rivals, basins, NOBODY, Starts(NONE, _STARTS, _STARTS))
    leave_out(problem, suspect, 1)
    revisit(problem, ml_weighting(problem, fit.pose), fit.pose)
    return rivals[0]
