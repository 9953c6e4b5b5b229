"""Finds the few anchors of a calibrated site that no longer fit, and starts to refit them."""

from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration.fit.survey import Survey
from nf_localization.estimation.calibration.settings import CalibrationSettings
from nf_localization.estimation.calibration.start.clipping import Clipping
from nf_localization.estimation.calibration.start.preparation import Preparation, prepare
from nf_localization.estimation.explanations.anchors import without_receiver
from nf_localization.estimation.explanations.frames import SAMPLE, Frames
from nf_localization.estimation.explanations.hypothesis import Fit, Hypothesis
from nf_localization.estimation.explanations.proposals.cables import without_the_worst
from nf_localization.estimation.explanations.search import RATIO, is_significant
from nf_localization.estimation.explanations.trial import ROUGH
from nf_localization.model import Site

_CLEAR = 1.15  # a factor on chi², as of one reading in 12 that errs by 1.7 sigmas
_KNOCK = 5.0  # times a tape's errors: 10 cm and 10° in a room. It hardly changes the gain


def without_knocked(site: Site, frames: Frames, settings: CalibrationSettings) -> Fit | None:
    """The fit without the few anchors that spoil it, or None if all must be calibrated.

    That is so for a survey, and where true poses could improve a site in which nothing is amiss.
    """
    if settings.fit != CalibrationSettings.fit or not (
        site.error_map or 0 < site.model_error < ROUGH / 2
    ):
        return None
    best = Fit(Hypothesis.of(*without_receiver(site, frames.sample(SAMPLE // 2)), 0.0))
    for fewer in without_the_worst(best.hypothesis, SAMPLE // 4):
        rival = Fit(fewer)
        if (
            not is_significant(_losses(best) - _losses(rival))
            or best.misfit < _CLEAR * rival.misfit
        ):
            break
        best = rival
    knocked = ~best.hypothesis.usable
    is_kept = knocked.any() or (site.error_map and not frames.placed.any())
    return best if is_kept and best.misfit < RATIO and 3 * knocked.sum() <= len(knocked) else None


def _losses(fit: Fit) -> np.ndarray:
    return fit.losses[..., fit.hypothesis.usable].mean(axis=(1, 2))


def prepare_mending(
    site: Site, frames: Frames, healthy: Fit, settings: CalibrationSettings
) -> Preparation:
    """The poses that the healthy anchors give serve as true ones, to find the others from afar."""
    known, knocked = healthy.poses, ~healthy.hypothesis.usable
    sample = frames.sample(SAMPLE // 2)
    sample = replace(sample, positions=known.positions, rotations=known.rotations)
    start = prepare(site, sample[sample.placed], settings)
    anchors = [(start.survey.site if each else site).anchors[n] for n, each in enumerate(knocked)]
    used = np.repeat(start.wiring.usable | ~knocked, len(site.body.coils))
    frames = replace(frames, readings=np.where(used, frames.readings, np.nan))
    survey = Survey(replace(site, anchors=tuple(anchors), model_error=2 * ROUGH), settings, frames)
    survey.sigmas[:6] *= [1 / _KNOCK, *[_KNOCK] * 5]
    survey.fitted &= knocked[:, None]
    survey.fitted_coils[:] = False
    clipping = Clipping.suspected(frames)
    return replace(start, survey=survey, frames=frames, clipping=clipping)
