"""The Kalman update of every hypothesis and mode, by a measurement of the agent's pose."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.imm.mixing import reweigh
from nf_localization.estimation.tracking.inputs.measurement import Measurement, difference
from nf_localization.kernel.jit import entry_point, kernel
from nf_localization.kernel.rows import add_row, combine_rows, copy_rows, inner

_FALSE_ALARM = 3e-6  # the chance that a good frame fails the gate: once in two hours at 50 Hz


class Poses(NamedTuple):
    """The agent's pose in each hypothesis and mode."""

    values: np.ndarray  # (G, M, 3, 3), as in model/pose.py
    jacobians: np.ndarray  # (G, M, 6, n), of a shift and a rotation vector

    @classmethod
    def empty(cls, shape: tuple[int, ...], states: int) -> "Poses":
        return cls(np.zeros((*shape, 3, 3)), np.zeros((*shape, 6, states)))


@cache
def gate(freedom: int) -> float:
    """The chi² beyond which a frame is implausible."""
    return float(chdtri(freedom, _FALSE_ALARM))


def corrected(
    prior: Belief, poses: Poses, measurement: Measurement, trust: float
) -> tuple[Belief, bool]:
    """The new belief, and whether the hypothesis and mode that then lead pass the gate."""
    gaussians, weights = np.zeros(prior.gaussians.shape), np.empty(prior.weights.shape)
    given = *measurement, *poses, *prior[:2], *prior.leader, trust
    leader, chi2 = _update(*given, gaussians, weights, np.empty((3, prior.gaussians.shape[3])))
    belief = Belief(gaussians, weights, prior.families, prior.habits, leader)
    return belief, chi2 < gate(len(measurement.values))


@entry_point
def _update(
    references: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    poses: np.ndarray,
    jacobians: np.ndarray,
    prior: np.ndarray,
    prior_weights: np.ndarray,
    leader: int,
    usual: int,
    trust: float,
    gaussians: np.ndarray,
    weights: np.ndarray,
    scratch: np.ndarray,
) -> tuple[tuple[int, int], float]:
    """Returns the leader, and the chi² of the likeliest."""
    best_chi2, best_score = math.inf, -math.inf
    for at in np.ndindex(weights.shape):
        if prior_weights[at] > 0.0:
            new = gaussians[at]
            difference(poses[at], references, scratch[2])
            chi2, weights[at] = _absorb((rows, values, jacobians[at]), prior[at], new, scratch)
            if math.log(prior_weights[at]) + weights[at] > best_score:
                best_chi2, best_score = chi2, math.log(prior_weights[at]) + weights[at]
    return reweigh(prior_weights, leader, usual, trust, weights), best_chi2


@kernel
def _absorb(
    measured: tuple[np.ndarray, ...], prior: np.ndarray, gaussian: np.ndarray, scratch: np.ndarray
) -> tuple[float, float]:
    """One scalar update a row. Returns chi² and the log likelihood."""
    rows, values, jacobian = measured
    slopes, cross, apart = scratch[0], scratch[1], scratch[2]
    copy_rows(gaussian[1:], prior[1:])  # the mean, which is zero, holds the step for now
    chi2, volume = 0.0, 0.0
    for index in range(len(rows)):
        combine_rows(rows[index], jacobian, slopes)
        combine_rows(slopes, gaussian[1:], cross)
        variance = 1.0 + abs(inner(slopes, cross))
        innovation = values[index] - inner(rows[index], apart) - inner(slopes, gaussian[0])
        chi2, volume = chi2 + innovation * innovation / variance, volume + math.log(variance)
        add_row(gaussian[0], innovation / variance, cross)
        for state in range(len(cross)):
            if cross[state] != 0.0:
                add_row(gaussian[1 + state], -cross[state] / variance, cross)
    if not chi2 + volume < 1e200:  # an absurd frame, or an absurd hypothesis
        copy_rows(gaussian, prior)
        return 1e200, -1e200
    add_row(gaussian[0], 1.0, prior[0])
    return chi2, -0.5 * (chi2 + volume)
