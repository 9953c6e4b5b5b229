"""The Kalman update of every hypothesis and mode, with a gate on the frame and on each reading."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.imm.mixing import reweigh
from nf_localization.kernel.jit import entry_point, kernel
from nf_localization.kernel.rows import add_row, combine_rows, copy_rows, inner, quadratic

ANY_MODE = -1
_FALSE_ALARM = 3e-6  # the chance that a good frame fails the gate on its chi²
_WORST_RESIDUAL = 5.5  # standard deviations: about the same chance, among a hundred readings


class Innovations(NamedTuple):
    """N readings, linearised. Rows of missing readings hold arbitrary finite numbers."""

    values: np.ndarray  # (G, M, N): reading minus prediction
    jacobians: np.ndarray  # (G, M, N, n)
    variances: np.ndarray  # (G, M, N)
    model_errors: np.ndarray  # (G, M, K): the 1-sigma error of each that persists; K is N or 0


class Correction(NamedTuple):
    """The new belief, and how the frame fits the hypothesis and mode that it was judged by."""

    belief: Belief
    used: np.ndarray  # (N,)
    plausible: bool
    residuals: np.ndarray  # (N,), each against the prediction and the other readings
    judged: tuple[int, int]


def corrected(prior: Belief, innovations: Innovations, used: np.ndarray, mode: int) -> Correction:
    """The frame is judged by the hypothesis that then leads in `mode`, which may be ANY_MODE."""
    *count, rows, states = prior.gaussians.shape
    rows = max(rows, 1 + states + innovations.model_errors.shape[2])
    gaussians, weights = np.zeros((*count, rows, states)), np.empty(count)
    residuals, scratch = np.empty(len(used)), np.empty(states)
    given = *innovations, used, mode, *prior[:2], *prior.leader
    leader, judged, chi2, readings, worst = _update(*given, gaussians, weights, residuals, scratch)
    belief = Belief(gaussians, weights, prior.families, prior.habits, leader)
    plausible = chi2 < _gate(readings) and worst < _WORST_RESIDUAL
    return Correction(belief, used, bool(plausible), residuals, judged)


def trimmed(prior: Belief, innovations: Innovations, first: Correction, fewest: int) -> Correction:
    """Leaves out the worst reading until the frame fits, or only the `fewest` are left."""
    correction = first
    while not correction.plausible and correction.used.sum() > fewest:
        used = correction.used.copy()
        used[np.where(used, np.abs(correction.residuals), -1).argmax()] = False
        correction = corrected(prior, innovations, used, first.judged[1])
    return correction


@cache
def _gate(readings: int) -> float:
    return float(chdtri(readings, _FALSE_ALARM))


@entry_point
def _update(
    values: np.ndarray,
    jacobians: np.ndarray,
    variances: np.ndarray,
    model_errors: np.ndarray,
    used: np.ndarray,
    judged_mode: int,
    prior: np.ndarray,
    prior_weights: np.ndarray,
    leader: int,
    usual: int,
    gaussians: np.ndarray,
    weights: np.ndarray,
    residuals: np.ndarray,
    scratch: np.ndarray,
) -> tuple[tuple[int, int], tuple[int, int], float, int, float]:
    """Returns the leader, the judged, its chi², the readings in use, and their worst residual."""
    judged, judged_chi2, judged_score = (leader, usual), math.inf, -math.inf
    for row, mode in np.ndindex(weights.shape):
        at = row, mode
        if prior_weights[at] > 0.0:
            given = values[at], jacobians[at], variances[at], model_errors[at]
            chi2, weights[at] = _absorb(given, used, prior[at], gaussians[at], scratch)
            score = math.log(prior_weights[at]) + weights[at]
            if score > judged_score and judged_mode in (ANY_MODE, mode):
                judged, judged_chi2, judged_score = at, chi2, score
    count, worst, step = 0, 0.0, scratch
    for state in range(len(step)):
        step[state] = gaussians[judged][0, state] - prior[judged][0, state]
    for index in range(len(used)):
        jacobian, variance = jacobians[judged][index], variances[judged][index]
        leverage = quadratic(jacobian, gaussians[judged][1:]) / variance
        spread = variance * (max(1.0 - leverage, 1e-6) if used[index] else 1.0 + abs(leverage))
        residuals[index] = (values[judged][index] - inner(jacobian, step)) / math.sqrt(spread)
        if used[index]:
            count, worst = count + 1, max(worst, abs(residuals[index]))
    return reweigh(prior_weights, leader, usual, weights), judged, judged_chi2, count, worst


@kernel
def _absorb(
    innovations: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    used: np.ndarray,
    prior: np.ndarray,
    gaussian: np.ndarray,
    cross: np.ndarray,
) -> tuple[float, float]:
    """One scalar update a reading. Returns chi² and the log likelihood."""
    values, jacobians, variances, model_errors = innovations
    copy_rows(gaussian[1:], prior[1:])  # the mean, which is zero, holds the step for now
    states, chi2, volume = len(cross), 0.0, 0.0
    for index in range(len(used)):
        if not used[index]:
            continue
        jacobian = jacobians[index]
        combine_rows(jacobian, gaussian[1:], cross)
        variance = variances[index] + abs(inner(jacobian, cross))
        innovation = values[index] - inner(jacobian, gaussian[0])
        chi2, volume = chi2 + innovation * innovation / variance, volume + math.log(variance)
        add_row(gaussian[0], innovation / variance, cross)
        for state in range(states):
            if cross[state] != 0.0:
                add_row(gaussian[1 + state], -cross[state] / variance, cross)
        for row in range(1 + states, len(gaussian)):
            own = model_errors[index] if row - 1 - states == index and len(model_errors) else 0.0
            add_row(gaussian[row], (own - inner(jacobian, gaussian[row])) / variance, cross)
    if not chi2 + volume < 1e200:  # an absurd frame, or an absurd hypothesis
        copy_rows(gaussian, prior)
        return 1e200, -1e200
    add_row(gaussian[0], 1.0, prior[0])
    return chi2, -0.5 * (chi2 + volume)
