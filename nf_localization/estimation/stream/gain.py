"""Follows a drifting gain: a Kalman filter of its logarithm and that one's rate.

Once the filter knows the gain better than one frame does, the frame is solved with the gain held
at the prediction, and the prediction's error is added to the covariance.
"""

import math

from nf_localization.estimation.certainty.gain_checks import gain_evidence
from nf_localization.estimation.solver.problem import Problem
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import Vector, cross, load, norm, scale, store

# A battery or a warming driver: up to a percent a second, at a rate that itself changes slowly.
_FIRST_RATE = 1e-2  # 1/s
_LEVEL_WALK, _RATE_WALK = 5e-4, 1e-3  # 1/√s and 1/s/√s
_HELD_BELOW = 0.5  # of a single frame's variance
_LAG_MEMORY, _LAG_SIGMAS = 8.0, 3.5  # frames; standard deviations of the mean innovation


@inlined
def predict_gain(memory: Record) -> bool:
    """True if the prediction is sharp enough to be held."""
    if memory.gain == 0.0:
        return False
    step, (level, mixed, rate) = memory.step, load(memory.gain_covariance)
    rate += _RATE_WALK**2 * step
    level += step * (2.0 * mixed + step * rate + _LEVEL_WALK**2)
    store(memory.gain_covariance, (level, mixed + step * rate, rate))
    memory.gain *= math.exp(min(max(memory.gain_rate * step, -1.0), 1.0))
    return _variance(memory) < _HELD_BELOW * memory.gain_scatter


@inlined
def _variance(memory: Record) -> float:
    return memory.gain_covariance[0] + memory.gain_bias**2


@kernel
def add_gain_error(memory: Record, spread: Record, fix: Record) -> None:
    """For a fix with the gain held. The sixth mode is how the pose follows a change of gain."""
    move = scale(memory.gain, load(spread.modes[5]))
    change = move + cross(scale(1.0 / memory.gain, load(fix.moment)), load(spread.modes[5, 3:]))
    for row in range(6):
        for column in range(6):
            fix.covariance[row, column] += _variance(memory) * (change[row] * change[column])


@kernel
def update_gain(problem: Problem, spread: Record, moment: Vector, memory: Record) -> None:
    """With a good fix. Model errors repeat in every frame, so their share is kept as a bias."""
    step, scatter, lasting = gain_evidence(problem, spread, moment)
    if not 0.0 < scatter < 1.0:
        return
    measured, bias = norm(moment) * math.exp(step), math.sqrt(lasting * scatter)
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
