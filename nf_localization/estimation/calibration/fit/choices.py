"""What the fit keeps fixed unless the frames show otherwise: offsets, sensors and the survey."""

import numpy as np
from scipy.stats import chi2

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.held_out import (
    gains_over,
    held_out_errors,
    is_supported,
)
from nf_localization.estimation.calibration.fit.noise import gaussian
from nf_localization.estimation.calibration.fit.system import Posterior

_FALSE_SPLITS = 1e-5  # the chance that noise alone parts a sensor's coils


def choose_offsets(fit: Adjustment, are_needed: bool) -> bool:
    """Frees the offsets or puts them back, as held-out frames say, unless they `are_needed`.

    Returns whether that changed the fit.
    """
    offsets = fit.unknowns.survey.fitted_offsets
    if not offsets.any():
        return False
    were_free = fit.unknowns.departures(fit.free)[offsets].any()
    if not are_needed:
        free, held = (held_out_errors(fit, fit.prior_with(offsets, each)) for each in (True, False))
        are_needed = is_supported(fit, free, held)
    if are_needed != were_free:
        (fit.release if are_needed else fit.hold)(offsets)
        fit.converge(gaussian)
    return bool(are_needed != were_free)


def part_sensors(fit: Adjustment) -> None:
    """Lets the coils of a sensor go their own ways where the frames clearly ask for it."""
    system, prior = fit.system, fit.prior
    if not len(system.equal):
        return
    apart: Posterior = system.posterior(prior.weights, is_joined=False)
    differences = system.differences
    wanted = differences.T @ apart.times(system.downhill(prior))
    covariance = differences.T @ apart.times(differences)
    firsts = fit.unknowns.anchors_of(system.equal[:, 0])
    parted = []
    for first in np.unique(firsts).tolist():
        rows = firsts == first
        distance = wanted[rows] @ np.linalg.solve(covariance[np.ix_(rows, rows)], wanted[rows])
        if distance > chi2.isf(_FALSE_SPLITS, rows.sum()):
            parted.append(first)
    if parted:
        fit.part([sensor for sensor in fit.sensors if sensor[0] in parted])
        fit.converge(gaussian)


def is_survey_as_good(fit: Adjustment, errors: np.ndarray) -> bool:
    """Whether the survey's anchors predict held-out frames as well as the fitted ones."""
    surveyed = held_out_errors(fit, fit.prior_with(np.ones(fit.departures.shape, bool), False))
    return bool(gains_over(fit, errors, surveyed).mean() <= 0)
