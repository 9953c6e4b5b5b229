"""Notices that a fixed gain is wrong. A move absorbs most of that, so chi² alone often does not."""

import math

from nf_localization.estimation.solver.cost import Fit, evaluate, residual
from nf_localization.estimation.solver.minima import GATE_SIGMAS, NOBODY, clear, remember
from nf_localization.estimation.solver.problem import Problem, chi2_quantile, posed
from nf_localization.estimation.solver.search import (
    Starts,
    find_basin,
    ml_weighting,
    refine,
    search,
)
from nf_localization.kernel.jit import Record, inlined, spliced, variable
from nf_localization.kernel.vectors import Vector, dot, load

_FIRST, _STARTS = variable(0), variable(4)  # as many as a hurried search has
_GAIN = 5  # its column in a link's basis


@inlined
def gain_is_refuted(problem: Problem, fit: Fit) -> bool:
    """The score test: whether a free gain would lower chi² implausibly far. After `factorise`."""
    if problem.free_gain:
        return False
    pull, length, _ = _along_gain(problem, fit.moment)
    return pull**2 > chi2_quantile(1, GATE_SIGMAS) * length


@inlined
def _along_gain(problem: Problem, moment: Vector) -> tuple[float, float, float]:
    """The gain's column times the residuals, times itself, and the noise's part of the latter."""
    pull, length, noisy = 0.0, 0.0, 0.0
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        if link.used:
            pull += link.basis[_GAIN] * residual(link, moment)
            length += link.basis[_GAIN] ** 2
            noisy += (link.basis[_GAIN] * link.weight * link.noise) ** 2
    return pull, length, noisy


@inlined
def gain_evidence(problem: Problem, moment: Vector) -> tuple[float, float, float]:
    """What this frame alone says of the gain's logarithm, after `factorise`.

    That is the step from the fit's, its variance, and the share of that which is not noise.
    """
    pull, length, noisy = _along_gain(problem, moment)
    if not length > 0.0:
        return 0.0, math.inf, 0.0
    unit_step = dot(load(problem.spread.modes[_GAIN, 3:]), moment) / dot(moment, moment)
    step = min(max(unit_step * pull / length, -1.0), 1.0)
    return step, unit_step**2 / length, max(1.0 - noisy / length, 0.0)


@spliced
def fit_with_free_gain(problem: Problem, fit: Fit, suspect: int) -> Record:
    """The other excuse for a fit without `suspect`: every anchor is sound, but the gain is off.

    It leaves the problem as it was, with the links at `fit`.
    """
    free = posed(problem, problem.model_error, not problem.free_gain, 1.0)
    problem.links[suspect].used = True
    rivals, basins = problem.pools[2], problem.pools[1]
    clear(rivals)
    basin = find_basin(free, fit.position, fit.moment)
    remember(free, rivals, refine(free, basin.position, basin.moment), NOBODY)
    search(free, rivals, basins, NOBODY, Starts(_FIRST, _STARTS, _STARTS))
    problem.links[suspect].used = False
    evaluate(problem, ml_weighting(problem, fit.position, fit.moment), fit.position, fit.moment)
    return rivals[0]
