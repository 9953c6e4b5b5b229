"""The model's error from place to place, as the frames nearby show it."""

import numpy as np
from scipy.spatial import KDTree

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.noise import MOST_MODEL_ERROR, Noise

_NEIGHBOURS = 16
_LEVELS = 48
_TAILS = 8.0  # degrees of freedom of Student's t
_MOST_BLAME = 12.0  # in the log-likelihood, from one frame: its pose may be wrong
_STRUCTURE_SIGMAS = 4.0


def local_model_errors(
    fit: Adjustment, noise: Noise, errors: np.ndarray, points: np.ndarray, quantile: float
) -> np.ndarray:
    """A quantile of the posterior of `model_error` at each point, from the errors (M, N)."""
    rows = np.flatnonzero(fit.screening.freedom.any(axis=1))
    levels = np.geomspace(noise.model_error / 5, MOST_MODEL_ERROR, _LEVELS)
    squares, freedom = errors[rows] ** 2, fit.screening.freedom[rows]
    likelihoods = np.empty((len(rows), _LEVELS))
    for column, level in enumerate(levels):
        variances = noise.stds**2 + (level * fit.equations.strengths[rows]) ** 2
        losses = np.log(variances / noise.stds**2) + (_TAILS + 1) * np.log1p(
            squares / variances / (_TAILS - 2)
        )
        likelihoods[:, column] = -0.5 * (freedom * losses).sum(axis=1)
    likelihoods = (likelihoods - likelihoods.max(axis=1, keepdims=True)).clip(-_MOST_BLAME)
    ranks = np.arange(min(_NEIGHBOURS, len(rows))) + 1
    nearest = KDTree(fit.poses.positions[rows]).query(np.nan_to_num(points), ranks)[1]
    logs = likelihoods[nearest].sum(axis=1) - np.abs(np.log(levels / noise.model_error))
    shares = np.cumsum(np.exp(logs - logs.max(axis=1, keepdims=True)), axis=1)
    return levels[(shares < quantile * shares[:, -1:]).sum(axis=1)]


def has_structure(fit: Adjustment) -> bool:
    """Whether residuals agree where the path comes near itself. Noise does not; a field does."""
    rows = np.flatnonzero(fit.screening.kept.any(axis=1))
    positions, stretches = fit.poses.positions[rows], fit.frames.stretches[rows]
    scores = np.tanh(fit.screening.errors / fit.stds / 2)[rows]
    products = []
    for stretch in np.unique(stretches)[1:]:
        later, earlier = np.flatnonzero(stretches == stretch), np.flatnonzero(stretches < stretch)
        nearest = earlier[
            KDTree(positions[earlier]).query(positions[later], np.arange(min(3, len(earlier))) + 1)[
                1
            ]
        ]
        moments = fit.poses.moments[rows] / fit.poses.gains[rows]
        alike = (moments[later, None] * moments[nearest]).sum(axis=2)
        products.append((alike[..., None] * scores[later, None] * scores[nearest]).ravel())
    values = np.nan_to_num(np.concatenate([[0.0], *products]))
    return bool(values.sum() > _STRUCTURE_SIGMAS * np.linalg.norm(values))
