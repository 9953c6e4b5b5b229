"""The model's error from place to place, as the frames nearby show it."""

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import chi2

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.noise import MOST_MODEL_ERROR, Noise
from nf_localization.estimation.explanations.equations import Equations
from nf_localization.estimation.explanations.frames import Frames
from nf_localization.estimation.explanations.search import SIGMAS

_NEIGHBOURS = 16  # frames, whose 100 spare readings give an error to 7%
_LEVELS = 48  # of the model error, 10 to 30% apart
_TAILS = 8.0  # degrees of freedom of Student's t, which then has 1.5 times a Gaussian's kurtosis
_STRUCTURE_SIGMAS = 4.0  # above the usual 2.5, since the products share their residuals
_MOST_BLAME = 12.0  # in the log-likelihood, as of 5 sigmas, from one frame: its pose may be wrong


def local_model_errors(
    fit: Adjustment, noise: Noise, errors: np.ndarray, points: np.ndarray, quantile: float
) -> np.ndarray:
    """A quantile of the posterior of `model_error` at each point, from the errors (M, R)."""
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


def unexplained_motion(fit: Adjustment, errors: np.ndarray) -> np.ndarray:
    """The variances of a shift, m², and of a turn, rad², that held-out errors show at true poses.

    Errors that all anchors share look like a move of the agent, and do not average out in a fix.
    If too many moves lie outside their 95% ellipsoids, these are the least that bring them in.
    """
    frames, site = fit.frames, fit.equations.site
    blind = Frames.of(frames.t, frames.at_the_stamps(site))
    equations = Equations(site, fit.poses, blind, fit.parts, fit.weights)
    spare = np.count_nonzero(fit.weights, axis=1) - equations.free.sum(axis=1)
    rows = np.flatnonzero(frames.placed & frames.aimed & (spare > 1))
    if fit.tie or len(rows) < _NEIGHBOURS:
        return np.zeros(2)
    inverses = np.linalg.pinv((equations.by_pose * fit.weights[..., None])[rows], 1e-10)
    inverses[:, :3] *= equations.reach[rows, None]
    moves, added = inverses @ (errors * fit.weights)[rows, :, None], np.zeros(2)
    for index, part in enumerate([slice(0, 3), slice(3, 5 + site.body.has_twist)]):
        variances, axes = np.linalg.eigh(inverses[:, part] @ inverses[:, part].swapaxes(1, 2))
        squares = (axes.swapaxes(1, 2) @ moves[:, part])[..., 0] ** 2
        levels = np.append(0, np.geomspace(1e-3, 10, _LEVELS) * squares.mean())[:, None, None]
        distances = (squares / (variances + levels)).sum(axis=2)
        outside = (distances > chi2.ppf(0.95, squares.shape[1])).mean(axis=1)
        if outside[0] > 0.05 + SIGMAS * np.sqrt(0.05 / len(rows)):
            added[index] = levels[np.argmax(outside <= 0.05)].item()
    return added


def has_structure(fit: Adjustment) -> bool:
    """Whether residuals agree where the path comes near itself. Noise does not; a field does."""
    rows = np.flatnonzero(fit.screening.kept.any(axis=1))
    positions, stretches = fit.poses.positions[rows], fit.frames.stretches[rows]
    scores = np.tanh(fit.screening.errors / fit.stds / 2)[rows]
    axes = fit.poses.rotations[rows] @ np.transpose([c.axis for c in fit.equations.site.body.coils])
    coil_of_row, products = np.arange(scores.shape[1]) // fit.parts % axes.shape[2], []
    for stretch in np.unique(stretches)[1:]:
        later, earlier = np.flatnonzero(stretches == stretch), np.flatnonzero(stretches < stretch)
        ranks = np.arange(min(3, len(earlier))) + 1
        nearest = earlier[KDTree(positions[earlier]).query(positions[later], ranks)[1]]
        alike = (axes[later, None] * axes[nearest]).sum(axis=2)[..., coil_of_row]
        products.append((alike * scores[later, None] * scores[nearest]).ravel())
    values = np.nan_to_num(np.concatenate([[0.0], *products]))
    return bool(values.sum() > _STRUCTURE_SIGMAS * np.linalg.norm(values))
