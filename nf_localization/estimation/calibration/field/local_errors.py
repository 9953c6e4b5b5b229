"""The model's error from place to place, as the frames nearby show it."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.equations import Equations
from nf_localization.estimation.calibration.fit.noise import MOST_MODEL_ERROR, Noise
from nf_localization.estimation.explanations.search import RATIO, SIGMAS

_NEIGHBOURS = 16  # frames, whose 100 spare readings give an error to 7%
_LEVELS = 48  # of the model error, 10 to 30% apart
_TAILS = 8.0  # degrees of freedom of Student's t, which then has 1.5 times a Gaussian's kurtosis
_STRUCTURE_SIGMAS = 4.0  # above the usual 2.5, since the products share their residuals
_MOST_BLAME = 12.0  # in the log-likelihood, as of 5 sigmas, from one frame: its pose may be wrong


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


def unexplained_shift(fit: Adjustment, errors: np.ndarray) -> float:
    """The variance, m², of a shift that held-out errors (M, N) show at the true poses.

    Errors that all anchors share look like a move of the coil, and do not average out in a fix.
    """
    frames, poses = fit.frames, fit.poses
    rows = np.flatnonzero(frames.placed & frames.aimed & fit.screening.good_frames)
    weights = fit.weights[rows]
    spare = np.count_nonzero(weights, axis=1) - fit.site.unknowns
    if fit.tie or np.count_nonzero(usable := spare > 1) < _NEIGHBOURS:
        return 0.0
    rows, weights, spare = rows[usable], weights[usable], spare[usable]
    free = np.tile(np.arange(6) < fit.site.unknowns, (len(frames), 1))
    equations = Equations(fit.site, replace(poses, free=free), frames.readings)
    slopes, weighted = equations.by_pose[rows] * weights[..., None], errors[rows] * weights
    inverses = np.linalg.pinv(slopes, 1e-10)
    moves = inverses @ weighted[..., None]
    explained = ((slopes @ moves) ** 2).sum(axis=(1, 2))
    scales = ((weighted**2).sum(axis=1) - explained) / spare
    # For independent errors, the median of this F statistic is 1 ± 1 / √frames.
    if np.median(explained / fit.site.unknowns / scales) < max(
        RATIO, 1 + SIGMAS / np.sqrt(len(rows))
    ):
        return 0.0
    excess = (moves[:, :3] ** 2).sum(axis=(1, 2)) - scales * (inverses[:, :3] ** 2).sum(axis=(1, 2))
    return max(0.0, float(np.percentile(excess * equations.reach[rows] ** 2, 70)) / 3)


def has_structure(fit: Adjustment) -> bool:
    """Whether residuals agree where the path comes near itself. Noise does not; a field does."""
    rows = np.flatnonzero(fit.screening.kept.any(axis=1))
    positions, stretches = fit.poses.positions[rows], fit.frames.stretches[rows]
    scores = np.tanh(fit.screening.errors / fit.stds / 2)[rows]
    products = []
    for stretch in np.unique(stretches)[1:]:
        later, earlier = np.flatnonzero(stretches == stretch), np.flatnonzero(stretches < stretch)
        ranks = np.arange(min(3, len(earlier))) + 1
        nearest = earlier[KDTree(positions[earlier]).query(positions[later], ranks)[1]]
        moments = fit.poses.moments[rows] / fit.poses.gains[rows]
        alike = (moments[later, None] * moments[nearest]).sum(axis=2)
        products.append((alike[..., None] * scores[later, None] * scores[nearest]).ravel())
    values = np.nan_to_num(np.concatenate([[0.0], *products]))
    return bool(values.sum() > _STRUCTURE_SIGMAS * np.linalg.norm(values))
