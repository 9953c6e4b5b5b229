"""The health of each anchor and coil: the evidence that it is faulty, and whether it is masked.

The evidence is Page's CUSUM of a log likelihood ratio, from the reading and what the other anchors
predict for it. It masks an anchor, and later takes it back.

Where several anchors fail at once, no pose is left to predict from. The likeliest are then masked
one by one, on *probation*: the rest must go on to fit the site as it claims to be.
"""

import math

import numpy as np

from nf_localization.estimation.solver.minima import NOBODY
from nf_localization.estimation.solver.modes import leverage
from nf_localization.estimation.solver.problem import (
    Problem,
    belongs,
    can_lack,
    leave_out,
    links_of,
    redundancy,
    residual,
    spare_anchors,
)
from nf_localization.estimation.solver.results import OK, POOR_FIT
from nf_localization.estimation.stream.memory import HOLD, PROOF, cusum, is_widened
from nf_localization.kernel.jit import Record, inlined, kernel

_TOLERANCE = 0.03  # of the field: a survey or a building may put a sound anchor off by so much
_WILD = 8.0  # a reading 4 standard deviations off is a fault, even where none was predicted
_MOST_A_FRAME = 2.0  # so that masking takes 8 frames, and losing the evidence at most 16
_GROSS = (
    0.08  # squared, of the field: a dead anchor misses by 1/3 on average, a knocked one by 0.02
)
_SEVERITY_MEMORY = 200.0  # readings, over which a carried coil turns every way
_PROBATION = 15.0  # frames. Their summed chi² shows a false fit that each alone would pass.
_ALLOWANCE = 1.5  # times its mean: a sound sum of 75 degrees of freedom stays below, 997 in 1,000
_REST = 5.0  # frames before the next probation, for each that has failed. They are slow.


@inlined
def apply_masks(problem: Problem, health: np.ndarray, memory: Record) -> None:
    """A mask that would leave no reading to check the pose is lifted."""
    if memory.masked > 0.0:
        memory.masked = 0.0
        for part in range(len(health)):
            if health[part].masked_since > 0.0:
                before = redundancy(problem)
                leave_out(problem, part, 1)
                if redundancy(problem) < min(before, 1):
                    leave_out(problem, part, -1)
                    health[part].masked_since = 0.0
            memory.masked += health[part].masked_since > 0.0


@inlined
def lift_masks(health: np.ndarray, since: float) -> None:
    for part in range(len(health)):
        if health[part].masked_since > since:
            health[part].masked_since = health[part].evidence = 0.0


@inlined
def may_mask(problem: Problem, memory: Record, count: int) -> bool:
    """More anchors must be spare than are masked, or some choice of masks would fit any frame."""
    return problem.model.exclude_faulty and spare_anchors(problem) - count > memory.masked + count


@inlined
def _mask(health: Record, memory: Record) -> None:
    health.masked_since, health.doubted_at, health.severity = memory.clock, memory.clock, _GROSS
    health.evidence, memory.masked = PROOF, memory.masked + 1.0


@kernel
def _log_odds(problem: Problem, link: Record) -> float:
    """A faulty anchor is off by about as much as it should read, as a dead or doubled one is.

    Model errors repeat from frame to frame, so they count threefold.
    """
    share, miss = leverage(problem, link), residual(link)
    miss, spread = (miss / (1.0 - share), 1.0 / (1.0 - share)) if link.used else (miss, 1.0 + share)
    sound = spread * (3.0 - 2.0 * (link.weight * link.noise) ** 2)
    sound += (_TOLERANCE * link.weight) ** 2 * link.power
    faulty = sound + (link.weight * link.reading - miss) ** 2
    odds = 0.5 * (miss**2 * (1.0 / sound - 1.0 / faulty) - math.log(faulty / sound))
    return max(odds, 0.5 * miss**2 / sound - _WILD)


@inlined
def _part_odds(problem: Problem, part: int, is_out: bool, health: Record) -> float:
    """The sum over those of its links that nothing else has left out. NaN if there are none."""
    total, count = 0.0, 0
    for index in links_of(problem, part):
        link = problem.links[index]
        if belongs(problem, link, part) and link.vetoes == is_out:
            total, count = total + _log_odds(problem, link), count + 1
            if is_out and health.evidence > PROOF:
                share = min((link.reading - link.predicted) ** 2 / (1.0 + link.power), 1.0)
                health.severity += (share - health.severity) / _SEVERITY_MEMORY
    return total if count else math.nan


@inlined
def _is_mended(health: Record, memory: Record) -> bool:
    """A moved anchor agrees now and then, so a mild fault must stay away for a while."""
    lasted = (health.doubted_at - health.masked_since) * (health.severity < _GROSS)
    return health.evidence == 0.0 and memory.clock - health.doubted_at >= min(0.5 * lasted, HOLD)


@inlined
def is_quiet(channels: np.ndarray) -> bool:
    """Whether no mean residual is near half a standard deviation, which noise rarely gives."""
    largest = 0.0
    for index in range(len(channels)):
        largest = max(largest, abs(channels[index].average))
    return largest < 0.5


@kernel
def examine(
    problem: Problem, fix: Record, is_calm: bool, health: np.ndarray, memory: Record
) -> bool:
    """Takes in a plausible fix. True if it has blamed a part that seems sound."""
    worst, is_unjust = NOBODY, False
    for part in range(len(health) - (problem.model.coils == 1)):
        own = health[part]
        is_out = own.masked_since > 0.0 or part == fix.left_out
        if is_calm and not is_out and own.evidence == 0.0:
            continue
        odds = _part_odds(problem, part, is_out, own)
        if math.isnan(odds):
            continue
        own.evidence = cusum(own.evidence, max(odds, -_MOST_A_FRAME), _MOST_A_FRAME)
        own.doubted_at = memory.clock if own.evidence > 0.0 else own.doubted_at
        if part == fix.left_out:
            is_unjust = odds < 0.0
            if memory.probation > 0.0 or (fix.status == OK and odds > 0.0):
                _mask(own, memory)
        elif is_out and _is_mended(own, memory):
            own.masked_since, memory.masked = 0.0, memory.masked - 1.0
        elif not is_out and own.evidence > (PROOF if worst < 0 else health[worst].evidence):
            worst = part if can_lack(problem, part) else worst
    if worst != NOBODY and fix.left_out == NOBODY and may_mask(problem, memory, 1):
        for part in range(len(health)):  # the others have only been dragged along
            health[part].evidence *= health[part].masked_since > 0.0
        _mask(health[worst], memory)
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
def serve_probation(problem: Problem, fix: Record, health: np.ndarray, memory: Record) -> bool:
    """No fix is `ok` meanwhile. True once the probation is passed."""
    is_first, has_failed = memory.probation == _length(memory), fix.status == POOR_FIT
    if has_failed and is_first and fix.suspect != NOBODY and may_mask(problem, memory, 2):
        _mask(health[int(fix.suspect)], memory)
        return False
    if not has_failed:
        examine(problem, fix, has_failed, health, memory)
        memory.excess += fix.chi2 - _ALLOWANCE * redundancy(problem)
        memory.probation -= 1.0
        has_failed = memory.excess > _ALLOWANCE * memory.probation
    if has_failed:
        lift_masks(health, 0.0 if memory.distrusted > 0.0 else memory.probation_since)
        memory.failures, memory.probation = memory.failures + 1.0, 0.0
    memory.retry_at = fix.age + _REST * min(memory.failures, 20.0)
    return memory.probation == 0.0 and not has_failed
