"""Cross-validation: judges a fit by stretches of the path that it has not seen."""

import numpy as np

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.system import Prior
from nf_localization.estimation.explanations.search import is_significant

_LEAST_GAIN = 0.01  # in the logarithm of the variance: less is not worth a larger model


def held_out_errors(fit: Adjustment, prior: Prior | None = None) -> np.ndarray:
    """(M, N): as `Screening.errors`, but each from a fit without the reading's stretch.

    Those fits are one linear step from this one, and have its prior unless another is given.
    """
    changes = fit.system.held_out_changes(prior or fit.prior, fit.frames.stretches)
    return fit.screening.errors + changes * fit.stds / np.sqrt(fit.system.projection.freedom)


def held_out_residuals(fit: Adjustment, errors: np.ndarray) -> np.ndarray:
    """(M, N): what the poses leave of such errors, as fractions of the fields' strengths."""
    left = errors * np.sqrt(fit.screening.freedom) / fit.equations.strengths
    return np.where(fit.equations.valid, left, np.nan)


def is_supported(fit: Adjustment, errors: np.ndarray, simpler_errors: np.ndarray) -> bool:
    """Whether a fit's held-out errors are clearly below those of a simpler one."""
    means = gains_over(fit, errors, simpler_errors)
    return bool(means.mean() > _LEAST_GAIN) and is_significant(means)


def gains_over(fit: Adjustment, errors: np.ndarray, simpler_errors: np.ndarray) -> np.ndarray:
    """For each stretch, by how much the logarithm of the variance is lower."""
    gains = np.log((simpler_errors**2 + fit.stds**2) / (errors**2 + fit.stds**2))
    stretches, weights = fit.frames.stretches, fit.screening.freedom
    totals = np.bincount(stretches, np.nan_to_num(gains * weights).sum(axis=1))
    return totals / np.bincount(stretches, weights.sum(axis=1)).clip(1e-9)
