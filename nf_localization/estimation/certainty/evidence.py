"""Whether a fit could be chance: a pose that happens to explain noise louder than `noise_std`."""

import math

from nf_localization.estimation.solver.cost import Fit
from nf_localization.estimation.solver.problem import Problem, count_used, redundancy, unknowns
from nf_localization.estimation.solver.starts import BOUNDS_MARGIN
from nf_localization.kernel.jit import kernel

_LOG_GAIN_RANGE = math.log(1e3)  # of a free gain


@kernel
def beats_noise(problem: Problem, fit: Fit, lacks_a_part: bool) -> bool:
    """Compares the evidence for an agent somewhere in the bounds with that for white noise.

    The former is Laplace's approximation at the fit. The noise has the level that suits it best.
    Noise of any level reaches odds of K in at most one of K frames. K is 10,000, or less
    where so few readings are spare that a true agent would rarely reach that.
    """
    count, energy, for_agent = count_used(problem.links), 0.0, -0.5 * fit.cost
    for index in range(len(problem.links)):
        link = problem.links[index]
        if problem.model.has_phases and link.group == index:  # by the information on its phase
            for_agent -= 0.5 * math.log(1.0 + math.tau * link.sums[-1])
        if link.used:
            energy += link.reading**2
            for_agent += math.log(link.weight) if link.weight < 1.0 else 0.0
    for_agent += 0.5 * unknowns(problem) * math.log(math.tau)
    for_agent += math.log(problem.spread.volume / _prior_volume(problem))
    if lacks_a_part:
        for_agent -= math.log(count + 1)
    for_noise = -0.5 * count * (math.log(energy / count) + 1.0)
    if not problem.model.has_phases:
        for_noise += max(min(problem.model.groups, count) - 1, 0) * math.log(2.0)
    return for_agent - for_noise > math.log(10.0) * min(4, redundancy(problem))


@kernel
def _prior_volume(problem: Problem) -> float:
    """Of all poses and gains, in the units of the modes."""
    model, volume = problem.model, 4.0 * math.pi * (math.tau if problem.model.has_twist else 1.0)
    for side in range(3):
        volume *= model.high[side] - model.low[side] + BOUNDS_MARGIN * model.size
    return volume * (_LOG_GAIN_RANGE if problem.free_gain else 1.0)
