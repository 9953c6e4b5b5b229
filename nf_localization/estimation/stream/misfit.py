"""Judges from the recent frames how much worse the site is than it claims.

The belief is an extra model error and a factor on the noise, which widen the next frame's weights
and covariance. A few rival beliefs each sum their log likelihood ratio against it (Page's CUSUM),
and one that gathers enough takes over. Beyond a limit no covariance is honest, and no fix is `ok`.
"""

import math

import numpy as np

from nf_localization.estimation.certainty.gain_checks import gain_relief
from nf_localization.estimation.solver.cost import total_cost
from nf_localization.estimation.solver.faults import is_newly_blamed, may_leave_out
from nf_localization.estimation.solver.minima import NOBODY
from nf_localization.estimation.solver.problem import (
    Problem,
    chi2_quantile,
    model_error_at,
    redundancy,
)
from nf_localization.estimation.solver.results import POOR_FIT
from nf_localization.estimation.stream.caution import raise_alarm, raise_caution
from nf_localization.estimation.stream.deviance import deviance, power, visibility
from nf_localization.estimation.stream.means import correlation_factor
from nf_localization.estimation.stream.memory import HOLD, RIVALS
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import load

# Of rivals that are proven in the same frame, the earliest wins.
_AS_CLAIMED, _ONE_ANCHOR, _MORE_ERROR, _MORE_NOISE, _LESS_ERROR, _LESS_NOISE = range(RIVALS)
_HOLDS = (HOLD, 1.0, 0.0, 0.0, HOLD, HOLD)  # s, for which each must have led
_ERROR_STEP, _NOISE_STEP = 2.0, 1.5
_PROOF = 16.0  # odds of ten million
_MOST_A_FRAME = 4.0  # so that three stray frames in a row prove nothing
NOISE_MARGIN = 1.3  # an offset passes for noise, but is one draw for ever
# Beyond these, false minima fitted often enough to make `ok` fixes wrong in simulated rooms.
_ERROR_LIMIT, _NOISE_LIMIT = 0.04, 8.0
_CALM_SIGMAS = 2.0  # sound frames below that, which are 98%, cost no time here
_MOST_CORRELATION = 10.0  # frames of filtered noise that count as one


@inlined
def is_widened(memory: Record) -> bool:
    return memory.error > 0.0 or memory.excess_noise > 0.0


@inlined
def _noise_factor(excess_noise: float) -> float:
    return 1.0 + NOISE_MARGIN * excess_noise


@inlined
def widen_noise(links: np.ndarray, memory: Record) -> None:
    if memory.excess_noise > 0.0:
        for anchor in range(len(links)):
            links[anchor].noise *= _noise_factor(memory.excess_noise)


@inlined
def can_spare_an_anchor(memory: Record) -> bool:
    """Past half the limits, leaving one out lets a false minimum fit."""
    return memory.error < 0.5 * _ERROR_LIMIT and 1.0 + memory.excess_noise < 0.5 * _NOISE_LIMIT


@kernel
def disown(problem: Problem, fix: Record, memory: Record) -> None:
    """Makes a fix `poor_fit`, with chi² and residuals as the site's own claims would have them."""
    moment = load(fix.moment)
    claimed = _claimed(problem, fix, memory)
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        link.weight = 1.0 / math.sqrt(1.0 + claimed * power(link, moment))
    fix.status, fix.chi2 = POOR_FIT, total_cost(problem.links, moment)


@inlined
def _claimed(problem: Problem, fix: Record, memory: Record) -> float:
    """The square of the site's own model error."""
    return max(
        model_error_at(problem, load(fix.position), load(fix.moment)) ** 2 - memory.error**2, 0.0
    )


@inlined
def is_calm(problem: Problem, previous: Record, fix: Record, memory: Record) -> bool:
    """Whether no rival has any evidence, nor could gain much from this frame."""
    pending = memory.evidence[_MORE_ERROR] + memory.evidence[_MORE_NOISE] > 0.0
    if pending or is_widened(memory) or is_newly_blamed(previous, fix):
        return False
    return fix.chi2 < chi2_quantile(redundancy(problem), _CALM_SIGMAS)


@kernel
def weigh(problem: Problem, spread: Record, previous: Record, fix: Record, memory: Record) -> None:
    """Takes in a frame whose pose is determined with a reading to spare. After `factorise`."""
    freedom, moment = redundancy(problem), load(fix.moment)
    claimed = _claimed(problem, fix, memory)
    tolerated = claimed * chi2_quantile(freedom, 2.0) / freedom  # a standing coil repeats one draw
    seen, worst, its_share = visibility(problem, moment)
    least = math.sqrt(freedom / seen) if seen > 0.0 else 0.0  # the error that would double chi²
    if memory.evidence[_ONE_ANCHOR] == 0.0:
        memory.doubted = worst
    worth = 1.0 if is_widened(memory) else 1.0 / min(correlation_factor(memory), _MOST_CORRELATION)
    blamed = is_newly_blamed(previous, fix) and memory.distrusted == 0.0
    applied, held = _noise_factor(memory.excess_noise), 0.0
    for rival in range(-1, RIVALS):  # first the belief itself
        other = math.inf
        if _is_open(rival, problem, fix, memory):
            error, noise = _belief(rival, memory, least)
            faulty = int(memory.doubted) if rival == _ONE_ANCHOR else NOBODY
            variances = (noise / applied) ** 2, tolerated + error**2
            other = deviance(problem, spread, moment, variances[0], variances[1], faulty)
        if rival < 0:
            held = other
        elif rival == _MORE_ERROR and blamed:
            _add_evidence(rival, _MOST_A_FRAME, memory)  # leaving one out hides the residuals
        elif rival == _ONE_ANCHOR and its_share < gain_relief(problem, moment):
            _add_evidence(rival, -_MOST_A_FRAME, memory)
        elif held < math.inf:
            _add_evidence(rival, 0.5 * worth * (held - other), memory)
    _adopt_the_proven(fix, memory, least, _ERROR_LIMIT + 2.0 * math.sqrt(claimed))
    if is_widened(memory):
        raise_caution(memory, memory.error)
        memory.telling = max(memory.telling, 1.0 if memory.evidence[_AS_CLAIMED] < _PROOF else 0.0)


@inlined
def _is_open(rival: int, problem: Problem, fix: Record, memory: Record) -> bool:
    if rival == _ONE_ANCHOR:
        return is_widened(memory) and fix.left_out == NOBODY and may_leave_out(problem)
    if rival == _LESS_ERROR:
        return memory.error > 0.0
    if rival == _LESS_NOISE:
        return memory.excess_noise > 0.0
    return rival != _AS_CLAIMED or is_widened(memory)


@inlined
def _belief(rival: int, memory: Record, least: float) -> tuple[float, float]:
    """A rival's model error and noise factor."""
    error, noise = memory.error, 1.0 + memory.excess_noise
    if rival == _AS_CLAIMED:
        return 0.0, 1.0
    if rival == _ONE_ANCHOR:
        return error / _ERROR_STEP**2, max(1.0, noise / _NOISE_STEP**2)
    if rival == _MORE_ERROR:
        return math.hypot(_ERROR_STEP * error, least), noise
    if rival == _MORE_NOISE:
        return error, noise * _NOISE_STEP
    if rival == _LESS_ERROR:  # trust returns only well within the limit
        return error / _ERROR_STEP ** (1.0 + memory.distrusted), noise
    return error, max(1.0, noise / _NOISE_STEP) if rival == _LESS_NOISE else noise


@inlined
def _add_evidence(rival: int, log_ratio: float, memory: Record) -> None:
    """Past the most that a frame counts, the better of two rivals still gains a little more."""
    if memory.evidence[rival] == 0.0:
        memory.since[rival] = memory.clock
    if log_ratio > _MOST_A_FRAME:
        log_ratio = _MOST_A_FRAME + 0.1 * math.log(1.0 + min(log_ratio - _MOST_A_FRAME, 1e9))
    memory.evidence[rival] = min(max(memory.evidence[rival] + log_ratio, 0.0), 2.0 * _PROOF)


@inlined
def _adopt_the_proven(fix: Record, memory: Record, least: float, limit: float) -> None:
    evidence, winner = memory.evidence, 0
    while not (evidence[winner] > _PROOF and memory.clock - memory.since[winner] >= _HOLDS[winner]):
        winner += 1
        if winner == RIVALS:
            return
    if winner == _ONE_ANCHOR:  # the next frame does without it, and the belief falls in its turn
        fix.left_out, evidence[winner] = memory.doubted, 0.0
        return
    if winner == _MORE_ERROR and evidence[_MORE_NOISE] > evidence[winner]:
        winner = _MORE_NOISE
    error, noise = _belief(winner, memory, least)
    memory.error = min(error, 0.95 * _ERROR_STEP * limit)  # one step from being trusted
    memory.excess_noise = min(noise, 0.95 * _NOISE_STEP * _NOISE_LIMIT) - 1.0
    memory.distrusted = 1.0 if error > limit or noise > _NOISE_LIMIT else 0.0
    if winner == _AS_CLAIMED:
        evidence[:] = 0.0
    elif _MORE_ERROR <= winner <= _MORE_NOISE:
        evidence[_AS_CLAIMED] = evidence[_LESS_ERROR] = evidence[_LESS_NOISE] = 0.0
        evidence[_MORE_ERROR] *= 0.5  # a further step comes sooner
        evidence[_MORE_NOISE] *= 0.5
        if memory.distrusted == 0.0:
            fix.left_out = NOBODY  # it may have taken the blame for all
        raise_alarm(memory, least)
    else:
        evidence[winner] = 0.0
