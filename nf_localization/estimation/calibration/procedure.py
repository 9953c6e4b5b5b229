"""A calibration from start to end."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration import assessment
from nf_localization.estimation.calibration.findings import findings
from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.noise import cauchy, gaussian
from nf_localization.estimation.calibration.fit.survey import with_anchors
from nf_localization.estimation.calibration.fit.uncertainty import Uncertainty
from nf_localization.estimation.calibration.result import Calibration
from nf_localization.estimation.calibration.selection import select_frames
from nf_localization.estimation.calibration.settings import QUANTITIES, CalibrationSettings
from nf_localization.estimation.calibration.start.preparation import Preparation, prepare
from nf_localization.model import InputError, Site
from nf_localization.model.recording import Recording

_MOST_ANCHORS = 256  # the reduced equations are dense
_FEWEST_POSES = 10  # to fit anything without true positions, or to judge a site by them


def calibrate(
    site: Site,
    recording: Recording | Iterable[Recording],
    settings: CalibrationSettings | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Calibration:
    """Fits the anchors and the noise of a surveyed site to a recording, or to its chunks.

    True poses are used as far as the recording has them. Raises InputError where the recording
    cannot give a sound site. `progress` is told the fraction done after the recording is read.
    """
    settings = settings or CalibrationSettings()
    if len(site.anchors) > _MOST_ANCHORS:
        raise InputError(f"at most {_MOST_ANCHORS} anchors can be calibrated; split the site")
    chunks = [recording] if isinstance(recording, Recording) else recording
    with np.errstate(all="ignore"):  # NaN stands for whatever is missing
        selection = select_frames(chunks, site, settings.max_frames)
        if selection.different_poses < _FEWEST_POSES and not selection.frames.placed.any():
            raise _nothing_determined(settings)
        start = prepare(site, selection.frames, settings)
        progress(0.3)
        adjustment = _adjusted(Adjustment(start.survey, start.frames, selection.repeats), progress)
        all_placed = bool(start.frames.placed.all())
        uncertainty = Uncertainty(start.survey, adjustment.information, all_placed)
        held = uncertainty.undetermined(adjustment.offsets)
        if (held == start.survey.fitted).all():
            raise _nothing_determined(settings)
        adjustment = _finished(adjustment, held)
        progress(0.85)
        fitted = _fitted_site(start, adjustment)
        fitted = replace(fitted, model_error=uncertainty.model_error(fitted, adjustment.offsets))
        result = findings(site, fitted, selection, start, adjustment, uncertainty)
    assessment.check_improvement(result.before, result.after)
    return result


def _adjusted(adjustment: Adjustment, progress: Callable[[float], None]) -> Adjustment:
    adjustment.converge(cauchy)
    progress(0.55)
    if adjustment.poses.free.any():
        adjustment.search_poses_again()
        adjustment.converge(cauchy)
    progress(0.7)
    adjustment.converge(gaussian)
    assessment.check_fit(adjustment)
    return adjustment


def _finished(adjustment: Adjustment, held: np.ndarray) -> Adjustment:
    """Maximum likelihood is best for random errors. For systematic ones, such as an offset of the
    true positions that may not be fitted, even weights can be better, and true positions can tell.
    """
    if held.any():
        adjustment.hold(held)
        adjustment.converge(gaussian)
    if (adjustment.frames.placed & adjustment.screening.good_frames).sum() < _FEWEST_POSES:
        return adjustment
    even = adjustment.evenly_weighted()
    return even if assessment.locates_better(even, adjustment) else adjustment


def _fitted_site(start: Preparation, adjustment: Adjustment) -> Site:
    """The noise stays as surveyed where the recording cannot show it.

    Noise that the model's error hides even in the weakest fields is not taken to be lower.
    """
    noise, known = adjustment.noise, adjustment.noise_is_known
    surveyed, equations = start.survey.site.stacked("noise_std"), adjustment.equations
    hidden = noise.model_error * np.percentile(equations.strengths[equations.valid], 5) / 2
    estimated = np.maximum(noise.stds, np.minimum(surveyed, hidden))
    noise_stds = np.where(start.usable & known, estimated, surveyed)
    return with_anchors(adjustment.site, noise_std=noise_stds, phase=start.phases)


def _nothing_determined(settings: CalibrationSettings) -> InputError:
    quantities = " or ".join(name for name in QUANTITIES if name in settings.quantities)
    return InputError(
        f"the recording cannot determine any {quantities} better than the survey, since the coil "
        "took too few different poses; carry it through the whole site, and turn it every way"
    )
