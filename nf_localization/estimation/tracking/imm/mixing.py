"""The weights of an IMM filter: how modes turn into each other, and how a frame reweighs them.

To save time, only the leading hypothesis is followed in every mode. While it is sure of its mode,
the others are followed in that one alone.
"""

import math

import numpy as np

from nf_localization.estimation.tracking.imm.gaussians import blend
from nf_localization.kernel.jit import entry_point, kernel
from nf_localization.kernel.rows import copy_rows, total

_DWELL_TIME = 1.0  # s that a mode lasts without further evidence, as a bump or a skid does
_HABIT_MEMORY = 10.0  # s, in which a robot reaches another floor
_HABIT_WEIGHT = 0.3  # below 1, so that a habit fades unless the data renew it
_SURE = 0.9  # of the leader's weight, so that its other modes hardly change a likelihood
_OVERTAKING = 2.0  # times the leader's weight, so that equals do not take turns
_LEAST_WEIGHT = 1e-100  # keeps a mode that is followed from rounding to zero


@entry_point
def mix(
    gaussians: np.ndarray,
    weights: np.ndarray,
    leader: int,
    usual: int,
    mode_odds: np.ndarray,
    duration: float,
    new: np.ndarray,
    new_weights: np.ndarray,
    habits: np.ndarray,
) -> None:
    """Every mode ends at the same rate. Those of the recent past are likelier to begin again."""
    ending, leading = -math.expm1(-duration / _DWELL_TIME), total(weights[leader])
    learning, all_odds = -math.expm1(-duration / _HABIT_MEMORY), 0.0
    for mode in range(len(habits)):
        habits[mode] += learning * (weights[leader, mode] / leading - habits[mode])
        all_odds += mode_odds[mode] + _HABIT_WEIGHT * habits[mode]
    for row in range(len(weights)):
        whole = _collapse(gaussians[row], weights[row], new[row, usual])
        if row != leader and weights[leader, usual] > _SURE * leading:
            new_weights[row, usual] = whole
            continue
        is_waking = _is_resting(weights[row])
        for count in range(len(habits)):
            mode = (usual + 1 + count) % len(habits)  # the usual one last, as it holds their sum
            entering = ending * whole * (mode_odds[mode] + _HABIT_WEIGHT * habits[mode]) / all_odds
            earlier = whole * weights[leader, mode] / leading if is_waking else weights[row, mode]
            new_weights[row, mode] = weight = (1.0 - ending) * earlier + entering + _LEAST_WEIGHT
            share = 1.0 if is_waking else entering / weight
            blend(gaussians[row, mode], new[row, usual], share, new[row, mode])


@kernel
def reweigh(
    prior: np.ndarray, leader: int, usual: int, trust: float, weights: np.ndarray
) -> tuple[int, int]:
    """Bayes' rule. `weights` come in as log likelihoods. Returns the new leader.

    Between hypotheses, the frame counts as `trust` frames.
    """
    best, any_rests = -math.inf, False
    for row, mode in np.ndindex(prior.shape):
        best = max(best, float(weights[row, mode]) if prior[row, mode] > 0.0 else best)
        any_rests |= prior[row, mode] == 0.0
    for at in np.ndindex(prior.shape):
        likelihood = math.exp(weights[at] - best) if prior[at] > 0.0 else 0.0
        weights[at] = prior[at] * likelihood + _LEAST_WEIGHT * (prior[at] > 0.0)
    # The leader must not gain by its other modes, and a frame that needs them compares nothing.
    is_sure = weights[leader, usual] > (1.0 - _SURE) * total(weights[leader])
    for row in range(len(prior)):
        factor = total(weights[row]) / total(prior[row])
        if any_rests:
            is_compared = is_sure and prior[row, usual] > 0.0
            factor = weights[row, usual] / prior[row, usual] if is_compared else 1.0
        _scale(weights[row], factor**trust * total(prior[row]) / total(weights[row]))
    whole = 0.0
    for row in range(len(prior)):
        whole += total(weights[row])
        leader = row if total(weights[row]) > _OVERTAKING * total(weights[leader]) else leader
    for row in range(len(prior)):
        _scale(weights[row], 1.0 / whole)
    for mode in range(prior.shape[1]):
        usual = mode if weights[leader, mode] > weights[leader, usual] else usual
    return leader, usual


@kernel
def _collapse(gaussians: np.ndarray, weights: np.ndarray, result: np.ndarray) -> float:
    """Returns the sum of the weights."""
    whole = 0.0
    for mode in range(len(weights)):
        if weights[mode] > 0.0 and whole == 0.0:
            copy_rows(result, gaussians[mode])
        elif weights[mode] > 1e-12 * whole:
            blend(result, gaussians[mode], weights[mode] / (whole + weights[mode]), result)
        whole += weights[mode]
    return whole


@kernel
def _is_resting(weights: np.ndarray) -> bool:
    return weights[0] == 0.0 or weights[1] == 0.0


@kernel
def _scale(weights: np.ndarray, factor: float) -> None:
    for mode in range(len(weights)):
        weights[mode] *= factor
