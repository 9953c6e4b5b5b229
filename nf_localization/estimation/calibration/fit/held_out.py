"""Cross-validation: judges a fit by stretches of the path that it has not seen.

What the fit need not have, it keeps only as far as those support it.
"""

import numpy as np
from scipy.stats import chi2

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.system import PINNED, Prior
from nf_localization.estimation.explanations.search import is_significant

_LEAST_GAIN = 0.01  # in the logarithm of the variance: less is not worth a larger model


def held_out_errors(fit: Adjustment, prior: Prior | None = None) -> np.ndarray:
    """(M, R): as `Screening.errors`, but each from a fit without the reading's stretch.

    Those fits are one linear step from this one, and have its prior unless another is given.
    """
    changes = fit.system.held_out_changes(prior or fit.prior, fit.frames.stretches)
    return fit.screening.errors + changes * fit.stds / np.sqrt(fit.system.projection.freedom)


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


def choose(fit: Adjustment, marks: np.ndarray) -> bool:
    """Frees the marked values or puts them back. Returns whether that changed the fit."""
    if not marks.any():
        return False
    priors = (fit.prior.changed(marks, weight, fit.values) for weight in (1, PINNED))
    are_needed = is_supported(fit, *(held_out_errors(fit, prior) for prior in priors))
    if is_changed := are_needed != fit.free[marks].any():
        (fit.release if are_needed else fit.hold)(marks)
        fit.converge()
    return bool(is_changed)


def is_survey_as_good(fit: Adjustment, errors: np.ndarray) -> bool:
    """Whether the survey's anchors predict held-out frames as well as the fitted ones."""
    marks = fit.unknowns.marks("gain", "position", "axis", "offset")
    surveyed = held_out_errors(fit, fit.prior.changed(marks, PINNED, fit.values))
    return bool(gains_over(fit, errors, surveyed).mean() <= 0)


def part_sensors(fit: Adjustment) -> None:
    """Lets the coils of a sensor go their own ways, unless noise would ask so much once in 1e5."""
    system, prior, sensors = fit.system, fit.prior, fit.sensors
    if not len(system.equal):
        return
    apart, differences = system.posterior(prior.weights, is_joined=False), system.differences
    wanted = differences.T @ apart.times(system.downhill(prior))
    covariance = differences.T @ apart.times(differences)
    firsts = system.equal[:, 0] // fit.unknowns.own(fit.values).shape[1]
    for first in np.unique(firsts).tolist():
        rows = firsts == first
        distance = wanted[rows] @ np.linalg.solve(covariance[np.ix_(rows, rows)], wanted[rows])
        if distance > chi2.isf(1e-5, rows.sum()):
            sensors = [sensor for sensor in sensors if sensor[0] != first]
    if len(sensors) < len(fit.sensors):
        fit.join(sensors)
        fit.converge()
