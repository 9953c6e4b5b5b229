"""The fit of the anchors and the kind of field, before sources are tried, and its last touches."""

import numpy as np

from nf_localization.estimation.calibration import assessment
from nf_localization.estimation.calibration.field.learning import MOST_ANCHORS
from nf_localization.estimation.calibration.field.local_errors import has_structure
from nf_localization.estimation.calibration.field.rivals import with_best_field
from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.held_out import choose, part_sensors
from nf_localization.estimation.calibration.fit.noise import cauchy
from nf_localization.estimation.calibration.fit.receiver import with_receiver
from nf_localization.estimation.calibration.fit.uncertainty import Uncertainty
from nf_localization.estimation.calibration.fit.unknowns import Unknowns
from nf_localization.estimation.calibration.reference.tie import Tie
from nf_localization.estimation.calibration.refusals import nothing_determined
from nf_localization.estimation.calibration.room import Room
from nf_localization.estimation.calibration.settings import CalibrationSettings
from nf_localization.estimation.calibration.start.preparation import Preparation

FEWEST_POSES = 10
"""To fit anything without true positions, or to judge a site by them."""


def first_fit(
    start: Preparation, repeats: np.ndarray, tie: Tie | None, settings: CalibrationSettings
) -> Adjustment:
    """A single coil stays where the survey has it, unless metal beside it has clearly moved it."""
    unknowns = Unknowns(start.survey, "field" in settings.quantities)
    fit = Adjustment(unknowns, start.frames, repeats, tie)
    if start.has_large_offsets:
        fit.release(unknowns.marks("offset"))
    fit.converge(cauchy)
    if fit.search_poses_again():
        fit.converge(cauchy)
    fit.converge()
    unknowns.coils(place := np.zeros(len(fit.free), bool))[:] = True
    choose(fit, place & unknowns.fitted & ~fit.free)
    if unknowns.fits_planes:
        room = Room.of(start.survey.site, fit.frames.positions)
        fit = with_best_field(fit, room)
        if len(fit.site.anchors) <= MOST_ANCHORS and has_structure(fit):
            fit = fit if (other := with_receiver(fit)) is fit else with_best_field(other, room)
    if not start.has_large_offsets:
        choose(fit, fit.unknowns.marks("offset"))
    part_sensors(fit)
    return fit.in_phase() if fit.parts > 1 and not fit.site.is_complex else fit


def finished(
    fit: Adjustment, uncertainty: Uncertainty, keeps_survey: bool, settings: CalibrationSettings
) -> Adjustment:
    """What the frames leave open goes back to the survey, unless sources have been fitted to it.

    Maximum likelihood is best for random errors. For systematic ones, such as an offset of the
    true positions that may not be fitted, even weights can be better, and true positions can tell.
    """
    if fit.unknowns.patterns is not None:
        return fit
    held = uncertainty.undetermined(fit.values)
    fitted = fit.free & fit.unknowns.marks("gain", "position", "axis")
    if fitted.any() and (held == fitted).all():
        raise nothing_determined(settings)
    if keeps_survey:
        held = fitted
    if held.any():
        fit.hold(held)
        fit.converge()
    is_placed = (fit.frames.placed & fit.screening.good_frames).sum() >= FEWEST_POSES
    if keeps_survey or fit.tie or not is_placed:
        return fit
    even = fit.evenly_weighted()
    return even if assessment.locates_better(even, fit) else fit
