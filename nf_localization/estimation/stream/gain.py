"""Follows the agent's gain: a Kalman filter of its logarithm and that one's rate.

The gain is a nuisance parameter if the site says that it drifts, and while an alarm lasts.
Once the filter knows the gain better than one frame does, the frame is solved with the gain held
at the prediction, and the prediction's error is added to the covariance.
"""

import math

from nf_localization.estimation.certainty.covariance import add_error
from nf_localization.estimation.certainty.gain_checks import gain_evidence
from nf_localization.estimation.solver.modes import mode_of
from nf_localization.estimation.solver.problem import Problem, pose_unknowns, redundancy
from nf_localization.estimation.solver.results import OK
from nf_localization.estimation.stream.health import is_gain_doubted
from nf_localization.estimation.stream.means import (
    HIDDEN_RANGE,
    HINT_SIGMAS,
    LIKELY_ERROR,
    correlation_factor,
    note_error,
)
from nf_localization.estimation.stream.memory import is_widened, raise_alarm
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import load, store

# A battery or a warming driver: up to a percent a second, at a rate that itself changes slowly.
_FIRST_RATE = 1e-2  # 1/s
_LEVEL_WALK, _RATE_WALK = 5e-4, 1e-3  # 1/√s and 1/s/√s
_HELD_BELOW = 0.5  # of a single frame's variance
_ALARM_SIGMAS = 6.5  # more than for noise, since curvature biases the gain where anchors are few
_MAPPED = 0.2  # of a frame's variance: where a calibration left a shift, it may pass for a gain
_LAG_MEMORY, _LAG_SIGMAS = 8.0, 3.5  # frames; standard deviations of the mean innovation


@inlined
def is_nuisance(problem: Problem, memory: Record) -> bool:
    is_doubted = is_gain_doubted(memory) if memory.probation > 0.0 else memory.alarmed > 0.0
    return problem.model.free_gain or (is_doubted and redundancy(problem) > 1)


@inlined
def predict_gain(model: Record, memory: Record) -> bool:
    """True if the prediction is sharp enough to be held. A gain that may jump has none."""
    if memory.gain == 0.0 or (model.free_gain and not model.drifting):
        return False
    step, (level, mixed, rate) = memory.step, load(memory.gain_covariance)
    if not (model.drifting or memory.alarmed > 0.0):  # without a rate, it sees an error sooner
        store(memory.gain_covariance, (level + step * _LEVEL_WALK**2, 0.0, _FIRST_RATE**2))
        memory.gain_rate = 0.0
        return False
    rate += _RATE_WALK**2 * step
    level += step * (2.0 * mixed + step * rate + _LEVEL_WALK**2)
    store(memory.gain_covariance, (level, mixed + step * rate, rate))
    memory.gain *= math.exp(min(max(memory.gain_rate * step, -1.0), 1.0))
    return _variance(memory) < _HELD_BELOW * memory.gain_scatter


@inlined
def _variance(memory: Record) -> float:
    return memory.gain_covariance[0] + memory.gain_bias**2


@kernel
def add_gain_error(problem: Problem, memory: Record, fix: Record) -> None:
    """For a fix with the gain held. The mode after the pose's is how that follows the gain."""
    add_error(mode_of(problem.spread, pose_unknowns(problem)), _variance(memory), fix.covariance)


@inlined
def watch_gain(problem: Problem, fix: Record, memory: Record) -> float:
    """For a site that claims a gain of 1. Returns the model error that covers a doubt of that."""
    if fix.status != OK or memory.gain == 0.0:
        return 0.0
    error = abs(memory.gain - 1.0)
    doubt = memory.gain_covariance[0] * correlation_factor(memory) + memory.gain_bias**2
    is_hinted = error**2 > HINT_SIGMAS**2 * doubt
    if error**2 > _ALARM_SIGMAS**2 * doubt or (is_hinted and memory.alarmed > 0.0):
        raise_alarm(memory)
        note_error(memory, min(0.25 * error, LIKELY_ERROR))
    if is_widened(memory):  # other errors may pass for a gain
        return min(abs(fix.agent_gain - 1.0), HIDDEN_RANGE[1])
    return error if is_hinted and fix.agent_gain == 1.0 else 0.0


@kernel
def update_gain(problem: Problem, fix: Record, memory: Record) -> None:
    """With a good fix. Model errors repeat in every frame, so their share is kept as a bias."""
    step, scatter, lasting = gain_evidence(problem)
    if not 0.0 < scatter < 1.0:
        return
    lasting = max(lasting, _MAPPED * (len(problem.nodes) > 0))
    measured, bias = fix.agent_gain * math.exp(step), math.sqrt(lasting * scatter)
    level, mixed, rate = load(memory.gain_covariance)
    innovation = math.log(measured / memory.gain) if memory.gain > 0.0 else math.inf
    surprise = innovation / math.sqrt(level + scatter)
    memory.gain_scatter = scatter
    memory.gain_lag += surprise - memory.gain_lag / _LAG_MEMORY
    if max(abs(surprise) / 1.3, abs(memory.gain_lag) / math.sqrt(0.5 * _LAG_MEMORY)) > _LAG_SIGMAS:
        memory.gain, memory.gain_rate, memory.gain_bias, memory.gain_lag = measured, 0.0, bias, 0.0
        store(memory.gain_covariance, (scatter, 0.0, _FIRST_RATE**2))
        return
    share, rate_share = level / (level + scatter), mixed / (level + scatter)
    memory.gain *= math.exp(share * innovation)
    memory.gain_rate += rate_share * innovation
    memory.gain_bias += share * (bias - memory.gain_bias)
    kept = 1.0 - share
    store(memory.gain_covariance, (kept * level, kept * mixed, rate - rate_share * mixed))
