"""Judges a site by the frames, and by what it claims."""

from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.fit.equations import Equations, refine_poses
from nf_localization.estimation.calibration.fit.poses import (
    find_poses,
    locate,
    roughly,
    without_receiver,
)
from nf_localization.estimation.calibration.result import SiteFit
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.estimation.explanations.frames import SAMPLE, Frames
from nf_localization.estimation.explanations.robust import finite_median
from nf_localization.estimation.explanations.search import is_significant
from nf_localization.estimation.stream.quadrature import PhaseRemover
from nf_localization.model import Coupling, Site, position_error_bound
from nf_localization.model.readings import usable_readings


def residuals_before(site: Site, frames: Frames, fit: Adjustment) -> np.ndarray:
    """Of the survey at its own best poses, as fractions of the fit's strengths.

    Lenient weights suit a poor survey. A good one needs the fit's, or it would look worse than the
    fit for its weights alone.
    """
    strengths, readings = fit.equations.strengths, usable_readings(site, frames.readings)
    if site.amplitudes == "iq":
        readings = PhaseRemover(site).signed(readings)
    frames, rough = replace(frames, readings=readings), roughly(without_receiver(site))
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
    sample = frames.sample(SAMPLE)
    fixes = locate(with_anchors(site, delay=np.zeros(len(site.anchors))), sample)
    errors = np.linalg.norm(fixes.position - sample.positions, axis=1)
    return SiteFit(residuals, float(np.mean(fixes.status == "ok")), finite_median(errors))


def locates_better(first: Adjustment, second: Adjustment) -> bool:
    """Whether the first site clearly puts the coil nearer to its true positions."""
    frames = first.frames[first.frames.placed & first.screening.good_frames].sample(SAMPLE)
    errors = [
        np.linalg.norm(locate(fit.site, frames).position - frames.positions, axis=1)
        for fit in (first, second)
    ]
    return is_significant(np.nan_to_num(np.log(errors[1] / errors[0])))


def _claimed_errors(site: Site, positions: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The RMS position error that a fix's covariance states at each pose, m."""
    shifts = np.einsum("...ii", Coupling(site).errors(positions, axes).shift)
    return np.sqrt(position_error_bound(site, positions, axes) ** 2 + shifts)


def typical_errors(site: Site, fit: Adjustment) -> tuple[float, float]:
    """The median of those at the poses of the recording, and at any pose in the bounds."""
    rng, good = np.random.default_rng(0), np.flatnonzero(fit.screening.good_frames)
    rows = rng.permutation(good)[:SAMPLE]
    visited = fit.poses.positions[rows], fit.poses.moments[rows]
    low, high = site.bounds
    anywhere = rng.uniform(low, high, (SAMPLE, 3)), rng.normal(size=(SAMPLE, 3))
    first, second = (float(np.median(_claimed_errors(site, *each))) for each in (visited, anywhere))
    return first, second
