"""The Kalman update of every hypothesis, with a test of the frame and of each anchor."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from nf_localization.estimation.tracking.belief import Belief, transposed
from nf_localization.estimation.tracking.readings import Innovations

_FALSE_ALARM = 3e-6  # the chance that a good frame fails the test of its chi²
_WORST_RESIDUAL = 5.5


class Correction(NamedTuple):
    """The new belief, and how the frame fits the hypothesis that now leads."""

    belief: Belief
    used: np.ndarray  # (N,)
    plausible: bool
    residuals: np.ndarray  # (N,), each against the prediction and the other readings
    steps: np.ndarray  # (n, 1 + K): the change of the mean, and of the biases
    step_covariance: np.ndarray  # (n, n)
    lever_evidence: np.ndarray  # (2, 1 + K): see `monitors.lever_error`


def corrected(prior: Belief, innovations: Innovations, used: np.ndarray) -> Correction:
    """In square-root form, which stays positive definite at any signal-to-noise ratio."""
    jacobians = innovations.jacobians * used[:, None]
    information = transposed(jacobians) @ jacobians + np.eye(jacobians.shape[2])
    factors = np.linalg.cholesky(information)
    shrink = transposed(np.linalg.inv(factors))
    roots, basis = innovations.roots @ shrink, innovations.jacobians @ shrink
    columns = innovations.columns * used[:, None]
    explained = transposed(basis) @ columns
    steps, left = roots @ explained, innovations.columns - basis @ explained

    chi2 = (columns[..., 0] * left[..., 0]).sum(axis=1)
    log_spreads = np.log(factors.diagonal(axis1=1, axis2=2)).sum(1) + innovations.log_stds @ used
    log_weights = prior.log_weights - chi2 / 2 - log_spreads
    best = log_weights.argmax()
    belief = Belief(
        prior.means + steps[..., 0],
        roots @ transposed(roots),
        prior.biases + steps[..., 1:],
        log_weights - log_weights[best],
    )
    leverages = (basis[best] ** 2).sum(axis=1)
    variances = np.where(used, np.maximum(1 - leverages, 1e-15), 1 + leverages)
    residuals = left[best, :, 0] / np.sqrt(variances)
    fits = chi2[best] < chdtri(used.sum(), _FALSE_ALARM)
    return Correction(
        belief,
        used,
        bool(fits and np.abs(residuals[used]).max() < _WORST_RESIDUAL),
        residuals,
        steps[best],
        prior.covariances[best] - belief.covariances[best],
        columns[best, :, 1:3].T @ left[best],
    )


def trimmed(prior: Belief, innovations: Innovations, first: Correction, fewest: int) -> Correction:
    """Leaves out the worst anchor until the frame fits, or only the `fewest` are left."""
    correction = first
    while not correction.plausible and correction.used.sum() > fewest:
        used = correction.used.copy()
        used[np.abs(correction.residuals * used).argmax()] = False
        correction = corrected(prior, innovations, used)
    return correction
