"""Notices that a fixed gain is wrong. A move absorbs most of that, so chi² alone often does not."""

from nf_localization.estimation.solver.cost import Fit, evaluate, residual
from nf_localization.estimation.solver.faults import leave_out, take_back
from nf_localization.estimation.solver.minima import GATE_SIGMAS
from nf_localization.estimation.solver.problem import Problem, chi2_quantile
from nf_localization.estimation.solver.search import find_basin, ml_weighting, refine
from nf_localization.kernel.jit import inlined, kernel

_GAIN = 5  # its column in a link's basis


@inlined
def gain_is_refuted(problem: Problem, fit: Fit) -> bool:
    """The score test: whether a free gain would lower chi² implausibly far. After `factorise`."""
    if problem.model.free_gain:
        return False
    pull, length = 0.0, 0.0
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        if link.used:
            pull += link.basis[_GAIN] * residual(link, fit.moment)
            length += link.basis[_GAIN] ** 2
    return pull**2 > chi2_quantile(1, GATE_SIGMAS) * length


@kernel
def fit_with_free_gain(problem: Problem, fit: Fit, suspect: int) -> Fit:
    """The other excuse for a fit without `suspect`: every anchor is sound, but the gain is off.

    It leaves the problem as it was, with the links at `fit`.
    """
    take_back(problem, suspect)
    problem.model.free_gain = True
    basin = find_basin(problem, fit.position, fit.moment)
    rival = refine(problem, basin.position, basin.moment)
    problem.model.free_gain = False
    leave_out(problem, suspect)
    evaluate(problem, ml_weighting(problem, fit.position, fit.moment), fit.position, fit.moment)
    return rival
