"""Judges from the recent frames how much worse the site is than it claims.

The belief is an extra model error and a factor on the noise, which widen the next frame's weights
and covariance. A few rival beliefs each sum their log likelihood ratio against it (Page's CUSUM),
and one that gathers enough takes over. Beyond a limit no covariance is honest, and no fix is `ok`.
"""

import math

import numpy as np

from nf_localization.estimation.solver.minima import NOBODY
from nf_localization.estimation.solver.problem import (
    Problem,
    chi2_quantile,
    coils_without,
    model_error_at,
    redundancy,
    residual,
    unknowns,
)
from nf_localization.estimation.solver.results import POOR_FIT
from nf_localization.estimation.stream.deviance import deviance, visibility
from nf_localization.estimation.stream.means import HIDDEN_RANGE, correlation_factor, note_error
from nf_localization.estimation.stream.memory import (
    HOLD,
    PROOF,
    RIVALS,
    cusum,
    is_widened,
    raise_alarm,
)
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.model.channel import variance
from nf_localization.model.pose import load_pose

# Of rivals that are proven in the same frame, the earliest wins.
_AS_CLAIMED, _MORE_ERROR, _MORE_NOISE, _LESS_ERROR, _LESS_NOISE = range(RIVALS)
_ERROR_STEP, _NOISE_STEP = 2.0, 1.5  # factors that a few frames can tell from 1
_MOST_A_FRAME = 4.0  # so that three stray frames in a row prove nothing
_NOISE_MARGIN = 1.3  # an offset passes for noise, but is one draw for ever
# Beyond these, false minima fitted often enough to make `ok` fixes wrong in simulated rooms.
_ERROR_LIMIT, _NOISE_LIMIT = 0.04, 8.0
_CALM_SIGMAS = 2.0  # sound frames below that, which are 98%, cost no time here
_MOST_CORRELATION = 10.0  # frames of filtered noise that count as one


@inlined
def widen(problem: Problem, by_motion: float, memory: Record) -> float:
    """Raises the links' noise to the belief, and returns the model error to solve with."""
    if not is_widened(memory) or memory.probation > 0.0:
        return math.hypot(problem.model_error, by_motion)
    for anchor in range(len(problem.links)):
        problem.links[anchor].noise *= 1.0 + memory.margin
    return math.sqrt(problem.model_error**2 + by_motion**2 + memory.error**2)


@inlined
def can_spare(problem: Problem, fix: Record, memory: Record) -> bool:
    """Whether a fix can be trusted without the anchors that it lacks. It may be a false minimum.

    One can be spared within half the limits. Several need a site that shows no hint of an error.
    A gain that is far from the site's counts as one, and a coil as several.
    """
    anchors = memory.masked + (fix.left_out != NOBODY)
    anchors += not problem.model.free_gain and abs(fix.agent_gain - 1.0) > HIDDEN_RANGE[1]
    lacks_a_coil = anchors > 0.0 and coils_without(problem, NOBODY) < problem.model.coils
    if anchors == 0.0 or (redundancy(problem) > 2 * unknowns(problem) and not lacks_a_coil):
        return True
    if anchors > 1.0 or lacks_a_coil:
        return memory.hint == 0.0 and not is_widened(memory)
    return memory.error < 0.5 * _ERROR_LIMIT and 1.0 + memory.excess_noise < 0.5 * _NOISE_LIMIT


@inlined
def trust_again(channels: np.ndarray, memory: Record, but_not_the_gain: bool) -> None:
    """For when masks have explained what the weights were widened for."""
    _believe(memory, 0.0, 1.0)
    memory.alarmed, memory.alarmed_until = but_not_the_gain, memory.clock + HOLD * but_not_the_gain
    memory.shown_at = memory.hint = 0.0
    for anchor in range(len(channels)):
        channels[anchor].average = 0.0


@inlined
def _believe(memory: Record, error: float, noise: float) -> None:
    memory.error, memory.excess_noise = error, noise - 1.0
    memory.margin = _NOISE_MARGIN * memory.excess_noise
    if not is_widened(memory):
        memory.distrusted = 0.0
        memory.evidence[:] = 0.0


@kernel
def reject(problem: Problem, fix: Record, memory: Record) -> None:
    """Makes a fix `poor_fit`, with chi² and residuals as the site's own claims would have them."""
    claimed, fix.status, fix.chi2 = _claimed(problem, fix, memory), POOR_FIT, 0.0
    for index in range(len(problem.links)):
        link = problem.links[index]
        link.weight = 1.0 / math.sqrt(variance(1.0, claimed, link.power))
        fix.chi2 += residual(link) ** 2 if link.used else 0.0


@inlined
def _claimed(problem: Problem, fix: Record, memory: Record) -> float:
    """The site's own model error."""
    applied = model_error_at(problem, load_pose(fix.pose))
    return math.sqrt(max(applied**2 - memory.error**2, 0.0))


@inlined
def is_calm(problem: Problem, fix: Record, memory: Record) -> bool:
    """Whether no rival has any evidence, nor could gain much from this frame."""
    pending = memory.evidence[_MORE_ERROR] + memory.evidence[_MORE_NOISE] > 0.0
    if pending or is_widened(memory) or fix.left_out != NOBODY:
        return False
    return fix.chi2 < chi2_quantile(redundancy(problem), _CALM_SIGMAS)


@kernel
def weigh(problem: Problem, fix: Record, is_unjust: bool, memory: Record) -> None:
    """Takes in a frame whose pose is determined with a reading to spare. After `factorise`.

    A fix `is_unjust` if it has blamed a sound anchor, and so hides its residuals.
    """
    freedom = redundancy(problem)
    claimed, seen = _claimed(problem, fix, memory), visibility(problem)
    # A standing coil repeats one draw of the claimed error, which may be a large one.
    tolerated = claimed * math.sqrt(chi2_quantile(freedom, _CALM_SIGMAS) / freedom)
    least = math.sqrt(freedom / seen) if seen > 0.0 else 0.0  # the error that would double chi²
    worth = 1.0 if is_widened(memory) else 1.0 / min(correlation_factor(memory), _MOST_CORRELATION)
    belief, held = (memory.error, 1.0 + memory.excess_noise), 0.0
    for rival in range(-1, RIVALS):  # first the belief itself
        error, noise = belief if rival < 0 else _rival(rival, memory, least)
        other = math.inf
        if rival < 0 or (error, noise) != belief:
            applied = noise / (1.0 + memory.margin), math.hypot(tolerated, error)
            other = deviance(problem, applied[0], applied[1])
        if rival < 0:
            held = other
        elif rival == _MORE_ERROR and is_unjust and memory.distrusted == 0.0:
            _add_evidence(rival, _MOST_A_FRAME, memory)
        elif held < math.inf:
            _add_evidence(rival, 0.5 * worth * (held - other), memory)
    _adopt_the_proven(memory, least, _ERROR_LIMIT + 2.0 * claimed)
    if is_widened(memory) and memory.evidence[_AS_CLAIMED] < PROOF:
        memory.is_evidence = 1.0
        note_error(memory, max(memory.error, 0.25 * least * (memory.excess_noise > 0.0)))


@inlined
def _rival(rival: int, memory: Record, least: float) -> tuple[float, float]:
    """Its model error and noise factor."""
    error, noise = memory.error, 1.0 + memory.excess_noise
    if rival == _MORE_ERROR:
        return math.hypot(_ERROR_STEP * error, least), noise
    if rival == _MORE_NOISE:
        return error, noise * _NOISE_STEP
    if rival == _LESS_ERROR:  # trust returns only well within the limit
        return error / _ERROR_STEP ** (1.0 + memory.distrusted), noise
    return (error, max(1.0, noise / _NOISE_STEP)) if rival == _LESS_NOISE else (0.0, 1.0)


@inlined
def _add_evidence(rival: int, log_ratio: float, memory: Record) -> None:
    if memory.evidence[rival] == 0.0:
        memory.since[rival] = memory.clock
    memory.evidence[rival] = cusum(memory.evidence[rival], log_ratio, _MOST_A_FRAME)


@inlined
def _adopt_the_proven(memory: Record, least: float, limit: float) -> None:
    """A rival that would narrow the weights must also have led for a while."""
    evidence = memory.evidence
    for rival in range(RIVALS):
        widens = _MORE_ERROR <= rival <= _MORE_NOISE
        if evidence[rival] > PROOF and (widens or memory.clock - memory.since[rival] >= HOLD):
            winner = _MORE_NOISE if widens and evidence[_MORE_NOISE] > evidence[rival] else rival
            error, noise = _rival(winner, memory, least)
            memory.has_worsened = widens and is_widened(memory)
            memory.distrusted = 1.0 if error > limit or noise > _NOISE_LIMIT else 0.0
            most = 0.95 * _ERROR_STEP * limit, 0.95 * _NOISE_STEP * _NOISE_LIMIT  # one step beyond
            _believe(memory, min(error, most[0]), min(noise, most[1]))
            if widens:
                evidence[_AS_CLAIMED] = evidence[_LESS_ERROR] = evidence[_LESS_NOISE] = 0.0
                evidence[_MORE_ERROR] *= 0.5  # a further step comes sooner
                evidence[_MORE_NOISE] *= 0.5
                raise_alarm(memory)
                note_error(memory, least)
            else:
                evidence[winner] = 0.0
            return
