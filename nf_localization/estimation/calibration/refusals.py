"""Refuses a calibration that is no good, and says what was tried and what to check."""

import numpy as np
from scipy.spatial.distance import pdist

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.survey import BLUNDER
from nf_localization.estimation.calibration.reference.tie import Tie
from nf_localization.estimation.calibration.result import Calibration, SiteFit
from nf_localization.estimation.calibration.room import is_near_bounds
from nf_localization.estimation.calibration.settings import QUANTITIES, CalibrationSettings
from nf_localization.estimation.explanations.hypothesis import Fit
from nf_localization.estimation.explanations.robust import finite_median
from nf_localization.estimation.explanations.search import RATIO
from nf_localization.estimation.explanations.trial import ROUGH
from nf_localization.model import InputError

_LARGEST_ERROR = 4 * ROUGH  # of a reading: beyond it, the model does not describe the site
_MAJORITY = 0.5  # robust estimates hold only while most readings, frames or fixes are good
_WORSE_HELD_OUT = 1.1  # those fits lack a quarter of the frames
_MANY = 1 / 3  # of the anchors; so wrong a survey is believed only if the new site is clearly right
_MARGIN, _STRAYS = 0.02, 0.05  # of the site's size and of the path: bounds are only taped


def advice(settings: CalibrationSettings) -> str:
    tried = ", ".join(name for name in QUANTITIES if name in settings.quantities)
    return (
        f"cables, polarity, {tried} were tried. Check that the site file and the recording belong "
        "together, that true poses are the coil's, in metres and in the site's frame (or add "
        "--align), that the readings are not in dB, and the site's `amplitudes` and `agent_gain`"
    )


def nothing_determined(settings: CalibrationSettings) -> InputError:
    names = [name for name in QUANTITIES[:3] if name in settings.quantities]
    return InputError(
        f"the recording cannot determine any {' or '.join(names or sorted(settings.quantities))} "
        "better than the survey, since the coil took too few different poses; "
        "carry it through the whole site, and turn it every way"
    )


def check_positions(survey: Fit) -> None:
    """Far outside the bounds, true positions count only if the survey fits them roughly."""
    site, frames = survey.hypothesis.site, survey.hypothesis.frames
    positions = frames.positions[frames.placed]
    is_outside = len(positions) and is_near_bounds(site, positions).mean() < _MAJORITY
    if is_outside and survey.shape_error() > _LARGEST_ERROR:
        middle = ", ".join(f"{value:.3g}" for value in np.median(positions, axis=0))
        raise InputError(
            f"the true positions lie around ({middle}), far outside the site's bounds, and the "
            "readings do not fit them; check that they are the coil's position, in metres and in "
            "the site's frame (or add --align), or leave those columns out"
        )


def check_fit(fit: Adjustment, settings: CalibrationSettings) -> None:
    """Refuses a fit that explains the readings only by calling them noise or outliers.

    Unknown poses hide half of an error, and with them sources could make any site fit.
    """
    kept = fit.screening.kept.sum() / np.isfinite(fit.frames.readings).sum() / fit.parts
    if kept < _MAJORITY:
        raise InputError(f"the best fit explains {kept:.0%} of the readings; {advice(settings)}")
    if (error := _error(fit)) > _LARGEST_ERROR * (1 + fit.frames.placed.mean()) / 2:
        raise InputError(f"the best fit misses the readings by {error:.0%}; {advice(settings)}")


def check_frame(
    result: Calibration, sigma: float, tie: Tie | None, settings: CalibrationSettings
) -> None:
    """Without true poses only the survey places the site, so most of it must be right. True poses
    with a wrong scale, mount or frame take the anchors along. `sigma` is the survey's, m.
    """
    old, new = (site.stacked("position") for site in (result.rewired, result.site))
    moved = sum("position" in names for names in result.suspicious.values())
    if not result.placed.any() and moved >= _MAJORITY * len(old):
        raise InputError(
            f"the readings put {moved} of the {len(old)} anchors far from the survey, so nothing "
            "places the site; check that the site file and the recording belong together, and "
            "then add true poses or raise --position-sigma"
        )
    before, after = (pdist(each)[pdist(old) > 0] for each in (old, new))
    scale = finite_median(after / before, 1.0)
    rest = np.hypot(sigma, finite_median(np.abs(after - scale * before), 0.0))
    if abs(scale - 1) * finite_median(before, 0.0) > 2 * BLUNDER * rest:
        raise InputError(
            f"the true poses make the site {scale:.3g} times as large as the survey; correct their "
            "scale or, if the survey is only a guess, raise --position-sigma"
        )
    drop = np.median(old[:, 2] - new[:, 2])
    if tie and tie.has_exact_height and not settings.has_mount and drop > BLUNDER * sigma:
        raise InputError(
            f"the reference puts the anchors {drop:.2g} m lower than the survey, as if it were a "
            "base's; give the coil's place on the base with --coil-offset"
        )
    site, positions = result.site, result.positions[result.placed & ~result.bad_frames]
    if len({*result.swapped, *result.relocated}) <= _MANY * len(site.anchors) or not len(positions):
        return
    beyond = np.linalg.norm(positions - positions.clip(*site.bounds), axis=1)
    if (share := np.mean(beyond > _MARGIN * site.size)) > _STRAYS:
        raise InputError(
            f"the true poses put many anchors far from the survey, and {share:.0%} of the path "
            "outside its bounds; if they have a frame of their own, add --align, or else widen "
            "the bounds"
        )


def check_plausible(result: Calibration, fit: Adjustment, settings: CalibrationSettings) -> None:
    changed, after = {*result.swapped, *result.relocated, *result.suspicious}, result.after
    good = after.ok_share + after.ambiguous_share * (_error(fit) < ROUGH / 5)  # as of a flat array
    if _error(fit) > ROUGH and after.ok_share < _MAJORITY:
        raise InputError(
            f"the best fit misses the readings by {_error(fit):.0%}, and gives only "
            f"{after.ok_share:.0%} of the frames a good fix; {advice(settings)}"
        )
    if len(changed) <= _MANY * len(result.site.anchors):
        return
    extent = np.linalg.norm(result.positions[~result.bad_frames].std(axis=0))
    doubts = {
        f"misses the readings by {_error(fit):.0%}": _error(fit) > ROUGH,
        f"misses the true positions by {after.median_error:.2g} m": after.median_error
        > _LARGEST_ERROR * extent,
        f"gives only {after.ok_share:.0%} of the frames a good fix": good < _MAJORITY,
    }
    if doubt := next((text for text, holds in doubts.items() if holds), ""):
        raise InputError(
            f"the best fit needs swaps, moves or gains far beyond the survey's errors at "
            f"{len(changed)} of the {len(result.site.anchors)} anchors, and still {doubt}; "
            + advice(settings)
        )


def check_improvement(before: SiteFit, after: SiteFit, held_out: np.ndarray) -> None:
    """`held_out` (M, C) are like the residuals, but from fits that had not seen their frames."""
    old, new, unseen = (
        finite_median(np.abs(each)) for each in (before.residuals, after.residuals, held_out)
    )
    if after.median_error**2 > RATIO * before.median_error**2 and RATIO * new**2 > old**2:
        how = f"a median error of {after.median_error:.3g} m against {before.median_error:.3g} m"
    elif unseen > _WORSE_HELD_OUT * old:
        how = f"it misses frames that were held out by {unseen:.2%} against {old:.2%}"
    else:
        return
    raise InputError(
        f"the calibrated site would be worse than the given one: {how}; "
        "keep the given one, or record more poses"
    )


def _error(fit: Adjustment) -> float:
    noise = np.median(fit.noise.stds) / fit.unknowns.survey.level
    return float(max(fit.noise.model_error, noise / 2))
