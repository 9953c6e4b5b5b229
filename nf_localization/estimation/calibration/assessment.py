"""Judges a site by the frames, and refuses a calibration that is no good."""

from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.equations import Equations, refine_poses
from nf_localization.estimation.calibration.fit.poses import find_poses, locate
from nf_localization.estimation.calibration.result import SiteFit
from nf_localization.estimation.calibration.robust import finite_median
from nf_localization.estimation.calibration.selection import Frames, useful_level
from nf_localization.estimation.calibration.start.wiring import ROUGH_MODEL_ERROR
from nf_localization.model import InputError, Site

_LOCATED_FRAMES = 300
_LARGEST_ERROR = 0.2  # of a reading: beyond it, the model does not describe the site
_LEAST_KEPT = 0.5
_WORSE = 1.25
_CLEARLY_NEARER = 0.9

CAUSES = (
    "check that the site file and the recording belong together, that true poses are in metres "
    "and in the site's frame, and the site's `amplitudes` and `agent_gain`"
)


def residuals_before(site: Site, frames: Frames, fit: Adjustment) -> np.ndarray:
    """Of the survey at its own best poses, as fractions of the fit's strengths.

    Lenient weights suit a poor survey. A good one needs the fit's, or it would look worse than the
    fit for its weights alone.
    """
    strengths = fit.equations.strengths
    rough = replace(site, model_error=max(site.model_error, ROUGH_MODEL_ERROR))
    poses = find_poses(rough, frames)
    equations = Equations(rough, poses, frames.readings)
    stds = np.hypot(rough.stacked("noise_std"), rough.model_error * equations.strengths)
    weights = 1 / np.hypot(stds, equations.residuals / 3)
    candidates = []
    for each in (weights, fit.screening.inliers / fit.noise.of(strengths)):
        poses, _ = refine_poses(rough, poses, frames.readings, each)
        candidates.append(relative_residuals(Equations(rough, poses, frames.readings), strengths))
    return min(candidates, key=lambda residuals: finite_median(np.abs(residuals)))


def relative_residuals(equations: Equations, strengths: np.ndarray) -> np.ndarray:
    return np.where(equations.valid & (strengths > 0), equations.residuals / strengths, np.nan)


def assess(site: Site, frames: Frames, residuals: np.ndarray) -> SiteFit:
    """`frames` hold the readings as recorded."""
    sample = frames.sample(_LOCATED_FRAMES)
    fixes = locate(site, sample)
    errors = np.linalg.norm(fixes.position - sample.positions, axis=1)
    return SiteFit(residuals, float(np.mean(fixes.status == "ok")), finite_median(errors))


def locates_better(first: Adjustment, second: Adjustment) -> bool:
    """Whether the first site clearly puts the coil nearer to its true positions."""
    frames = first.frames[first.frames.placed & first.screening.good_frames].sample(_LOCATED_FRAMES)
    errors = [
        np.linalg.norm(locate(fit.site, frames).position - frames.positions, axis=1)
        for fit in (first, second)
    ]
    return finite_median(errors[0] / errors[1]) < _CLEARLY_NEARER


def check_fit(adjustment: Adjustment) -> None:
    """Refuses a fit that explains the readings only by calling them noise or outliers."""
    heard = np.isfinite(adjustment.frames.readings)
    kept = adjustment.screening.kept.sum() / heard.sum()
    if kept < _LEAST_KEPT:
        raise InputError(f"no site explains more than {kept:.0%} of the readings; {CAUSES}")
    noise = np.median(adjustment.noise.stds) / useful_level(adjustment.frames.readings)
    if (error := max(adjustment.noise.model_error, noise / 2)) > _LARGEST_ERROR:
        raise InputError(f"the best fit still misses the readings by {error:.0%}; {CAUSES}")


def check_improvement(before: SiteFit, after: SiteFit) -> None:
    misfits = [finite_median(np.abs(fit.residuals)) for fit in (before, after)]
    if after.median_error > _WORSE * before.median_error and misfits[1] > misfits[0] / _WORSE:
        raise InputError(
            f"the calibrated site would be worse than the given one: a median error of "
            f"{after.median_error:.3g} m against {before.median_error:.3g} m; keep the given one, "
            "or record more poses"
        )
