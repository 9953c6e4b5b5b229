"""The fit of the anchors and the kind of field, before sources are tried, and its last touches."""

from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration import assessment
from nf_localization.estimation.calibration.field.rivals import with_best_field
from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.held_out import choose, part_sensors
from nf_localization.estimation.calibration.fit.noise import cauchy
from nf_localization.estimation.calibration.fit.uncertainty import Uncertainty
from nf_localization.estimation.calibration.fit.unknowns import Unknowns
from nf_localization.estimation.calibration.reference.tie import Tie
from nf_localization.estimation.calibration.refusals import nothing_determined
from nf_localization.estimation.calibration.room import Room
from nf_localization.estimation.calibration.settings import CalibrationSettings
from nf_localization.estimation.calibration.start.preparation import Preparation
from nf_localization.estimation.explanations.anchors import with_anchors, with_coils
from nf_localization.model import Site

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
        fit = with_best_field(fit, Room.of(start.survey.site, fit.frames.positions))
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


def fitted_site(start: Preparation, fit: Adjustment) -> Site:
    """The noise stays as surveyed where the recording cannot show it.

    Noise that the model's error hides even in the weakest fields is not taken to be lower.
    """
    equations, site, surveyed = fit.equations, fit.site, start.survey.site.stacked("noise_std")
    hidden = site.model_error * np.percentile(equations.strengths[equations.valid], 5) / 2
    estimated = np.maximum(site.stacked("noise_std"), np.minimum(surveyed, hidden))
    return with_anchors(
        site,
        noise_std=np.where(start.wiring.usable & fit.noise_is_known, estimated, surveyed),
        sources=[
            a.sources if a.sources is not None and a.sources[:, 3].any() else None
            for a in site.anchors
        ],
    )


def with_common_gain_on_agent(site: Site, given: Site) -> Site:
    """A gain that all anchors share is the agent's, if metal has moved its coil or others exist."""
    coils, others = site.body.coils, len(given.agents) > 1 and given.agent_id
    if not (
        others or (len(coils) == 1 and (coils[0].position != given.body.coils[0].position).any())
    ):
        return site
    common = float(np.median(site.stacked("gain")) / np.median(given.stacked("gain")))
    site = with_coils(site, [replace(coil, gain=common * coil.gain) for coil in coils])
    return with_anchors(site, gain=site.stacked("gain") / common)
