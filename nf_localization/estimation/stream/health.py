"""Each anchor's health: the evidence that it is faulty, and whether it is masked for that.

The evidence is Page's CUSUM of a log likelihood ratio, from the reading and what the other anchors
predict for it. It masks an anchor, and later takes it back.

Where several anchors fail at once, no pose is left to predict from. The likeliest are then masked
one by one, on *probation*: the rest must go on to fit the site as it claims to be.
"""

import math

import numpy as np

from nf_localization.estimation.solver.cost import residual
from nf_localization.estimation.solver.minima import NOBODY
from nf_localization.estimation.solver.modes import leverage
from nf_localization.estimation.solver.problem import Problem, redundancy
from nf_localization.estimation.solver.results import OK, POOR_FIT
from nf_localization.estimation.stream.memory import PROOF, cusum, is_widened
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import Vector, load
from nf_localization.model.channel import power

_TOLERANCE = 0.03  # of the field: a survey or a building may put a sound anchor off by so much
_WILD = 8.0  # a reading 4 standard deviations off is a fault, even where none was predicted
_MOST_A_FRAME = 2.0  # so that masking takes 8 frames, and taking back at most 16
_PROBATION = 15.0  # frames. Their summed chi² shows a false fit that each alone would pass.
_ALLOWANCE = 1.5  # times its mean: a sound sum of 75 degrees of freedom stays below, 997 in 1,000
_REST = 5.0  # frames before the next probation, for each that has failed. They are slow.


@inlined
def apply_masks(problem: Problem, channels: np.ndarray, memory: Record) -> None:
    """A mask that would leave no reading to check the pose is lifted."""
    if memory.masked > 0.0:
        memory.masked, spare = 0.0, redundancy(problem)
        for anchor in range(len(channels)):
            link, health = problem.links[anchor], channels[anchor]
            if health.masked_since > 0.0 and link.used:
                link.used, spare = spare < 2, spare - 1
                health.masked_since *= not link.used
            memory.masked += health.masked_since > 0.0


@inlined
def lift_masks(channels: np.ndarray, since: float) -> None:
    for anchor in range(len(channels)):
        if channels[anchor].masked_since > since:
            channels[anchor].masked_since = channels[anchor].evidence = 0.0


@inlined
def may_mask(problem: Problem, memory: Record, count: int) -> bool:
    """More readings must be spare than are masked, or some choice of masks would fit any frame."""
    return problem.model.exclude_faulty and redundancy(problem) - count > memory.masked + count


@inlined
def _mask(health: Record, memory: Record) -> None:
    health.masked_since, health.evidence, memory.masked = memory.clock, PROOF, memory.masked + 1.0


@kernel
def _log_odds(problem: Problem, link: Record, moment: Vector) -> float:
    """A faulty anchor is off by about as much as it should read, as a dead or doubled one is.

    Model errors repeat from frame to frame, so they count threefold.
    """
    share, miss = leverage(problem, link), residual(link, moment)
    miss, spread = (miss / (1.0 - share), 1.0 / (1.0 - share)) if link.used else (miss, 1.0 + share)
    sound = spread * (3.0 - 2.0 * (link.weight * link.noise) ** 2)
    sound += (_TOLERANCE * link.weight) ** 2 * power(load(link.field), moment)
    faulty = sound + (link.weight * link.reading - miss) ** 2
    odds = 0.5 * (miss**2 * (1.0 / sound - 1.0 / faulty) - math.log(faulty / sound))
    return max(odds, 0.5 * miss**2 / sound - _WILD)


@kernel
def examine(
    problem: Problem, fix: Record, is_calm: bool, channels: np.ndarray, memory: Record
) -> bool:
    """Takes in a plausible fix. True if it has blamed an anchor that seems sound."""
    moment, worst, is_unjust = load(fix.moment), NOBODY, False
    for anchor in range(len(channels)):
        link, health = problem.links[anchor], channels[anchor]
        is_quiet = is_calm and link.used and health.evidence == 0.0 and abs(health.average) < 0.5
        if is_quiet or math.isnan(link.reading):
            continue
        odds = _log_odds(problem, link, moment)
        health.evidence = cusum(health.evidence, max(odds, -_MOST_A_FRAME), _MOST_A_FRAME)
        if anchor == fix.left_out:
            is_unjust = odds < 0.0
            if memory.probation > 0.0 or (fix.status == OK and odds > 0.0):
                _mask(health, memory)
        elif health.masked_since > 0.0 and health.evidence == 0.0:
            health.masked_since, memory.masked = 0.0, memory.masked - 1.0
        elif link.used and health.evidence > (PROOF if worst < 0 else channels[worst].evidence):
            worst = anchor
    if worst != NOBODY and fix.left_out == NOBODY and may_mask(problem, memory, 1):
        for anchor in range(len(channels)):  # the others have only been dragged along
            channels[anchor].evidence *= channels[anchor].masked_since > 0.0
        _mask(channels[worst], memory)
    return is_unjust


@inlined
def consider_probation(previous: Record, fix: Record, memory: Record) -> None:
    """It begins if widened weights have not cured the fixes, or have not alone."""
    is_uncured = memory.masked + memory.has_worsened > 0.0 or (is_amiss(previous) and is_amiss(fix))
    if not is_widened(memory):
        memory.failures = 0.0
    elif is_uncured and fix.age >= memory.retry_at:
        memory.probation, memory.probation_since = _length(memory), memory.clock
        memory.excess = memory.has_worsened = 0.0


@inlined
def is_amiss(fix: Record) -> bool:
    return fix.status == POOR_FIT or fix.left_out != NOBODY


@inlined
def _length(memory: Record) -> float:
    """Each failure makes a bad site likelier, and gives a false fit another chance."""
    return _PROBATION + 2.0 * min(memory.failures, _PROBATION * 3.0)


@inlined
def is_gain_doubted(memory: Record) -> bool:
    """Every third probation allows for a wrong gain as well."""
    return memory.failures % 3.0 == 2.0


@inlined
def serve_probation(problem: Problem, fix: Record, channels: np.ndarray, memory: Record) -> bool:
    """No fix is `ok` meanwhile. True once the probation is passed."""
    is_first, has_failed = memory.probation == _length(memory), fix.status == POOR_FIT
    if has_failed and is_first and fix.suspect != NOBODY and may_mask(problem, memory, 2):
        _mask(channels[int(fix.suspect)], memory)
        return False
    if not has_failed:
        examine(problem, fix, has_failed, channels, memory)
        memory.excess += fix.chi2 - _ALLOWANCE * redundancy(problem)
        memory.probation -= 1.0
        has_failed = memory.excess > _ALLOWANCE * memory.probation
    if has_failed:
        lift_masks(channels, 0.0 if memory.distrusted > 0.0 else memory.probation_since)
        memory.failures, memory.probation = memory.failures + 1.0, 0.0
    memory.retry_at = fix.age + _REST * min(memory.failures, 20.0)
    return memory.probation == 0.0 and not has_failed
