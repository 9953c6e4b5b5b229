"""The fit of the anchors and the planes, before sources are tried, and its last touches."""

from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration import assessment
from nf_localization.estimation.calibration.field.learning import supported_planes
from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.choices import choose_offsets, part_sensors
from nf_localization.estimation.calibration.fit.noise import cauchy, gaussian
from nf_localization.estimation.calibration.fit.survey import Survey
from nf_localization.estimation.calibration.fit.uncertainty import Uncertainty
from nf_localization.estimation.calibration.fit.unknowns import Unknowns
from nf_localization.estimation.calibration.reference.tie import Tie
from nf_localization.estimation.calibration.refusals import nothing_determined
from nf_localization.estimation.calibration.settings import CalibrationSettings
from nf_localization.estimation.calibration.start.preparation import Preparation
from nf_localization.model import Plane

FEWEST_POSES = 10
"""To fit anything without true positions, or to judge a site by them."""


def first_fit(
    start: Preparation, repeats: np.ndarray, tie: Tie | None, settings: CalibrationSettings
) -> Adjustment:
    """A better site can show that a plane is not there."""
    fits_planes = "field" in settings.quantities

    def fitted(planes: tuple[Plane, ...]) -> Adjustment:
        site = replace(start.survey.site, planes=_behind_anchors(planes, start))
        unknowns = Unknowns(
            Survey(site, settings, start.wiring.usable, start.survey.sigmas[6]), fits_planes
        )
        return _converged(Adjustment(unknowns, start.frames, repeats, tie), start)

    fit = fitted(start.survey.site.planes)
    while fits_planes and len(planes := supported_planes(fit)) < len(fit.site.planes):
        fit = fitted(planes)
    choose_offsets(fit, start.has_large_offsets)
    part_sensors(fit)
    return fit


def _behind_anchors(planes: tuple[Plane, ...], start: Preparation) -> tuple[Plane, ...]:
    places = start.survey.site.stacked("position")
    return tuple(
        replace(plane, point=plane.point + min(0, plane.heights(places).min()) * plane.normal)
        for plane in planes
    )


def _converged(fit: Adjustment, start: Preparation) -> Adjustment:
    if start.has_large_offsets:
        fit.release(fit.unknowns.survey.fitted)
    fit.converge(cauchy)
    if fit.poses.free.any():
        fit.search_poses_again()
        fit.converge(cauchy)
    fit.converge(gaussian)
    return fit


def finished(
    fit: Adjustment, uncertainty: Uncertainty, keeps_survey: bool, settings: CalibrationSettings
) -> Adjustment:
    """What the frames leave open goes back to the survey, unless sources have been fitted to it.

    Maximum likelihood is best for random errors. For systematic ones, such as an offset of the
    true positions that may not be fitted, even weights can be better, and true positions can tell.
    """
    if fit.unknowns.patterns is not None:
        return fit
    held, fitted = uncertainty.undetermined(fit.departures), fit.unknowns.departures(fit.free)
    if fitted.any() and (held == fitted).all():
        raise nothing_determined(settings)
    if keeps_survey:
        held = fitted
    if held.any():
        fit.hold(held)
        fit.converge(gaussian)
    if (
        keeps_survey
        or fit.tie
        or (fit.frames.placed & fit.screening.good_frames).sum() < FEWEST_POSES
    ):
        return fit
    even = fit.evenly_weighted()
    return even if assessment.locates_better(even, fit) else fit
