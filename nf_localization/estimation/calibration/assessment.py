"""Judges a site by the frames, and by what it claims."""

from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration.fit.adjustment import Adjustment
from nf_localization.estimation.calibration.result import SiteFit
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.estimation.explanations.equations import Equations, refine_poses
from nf_localization.estimation.explanations.frames import SAMPLE, Frames
from nf_localization.estimation.explanations.robust import finite_median
from nf_localization.estimation.explanations.search import is_significant
from nf_localization.estimation.explanations.trial import ROUGH
from nf_localization.estimation.localizer import Localizer
from nf_localization.model import Coupling, Site, position_error_bound


def residuals_before(site: Site, frames: Frames, fit: Adjustment) -> np.ndarray:
    """Of the survey at its own best poses near the fit's.

    Lenient weights suit a poor survey. A good one needs the fit's, or it would look worse than the
    fit for its weights alone.
    """
    rough = replace(site, model_error=max(site.model_error, 2 * ROUGH))
    first = Equations(rough, poses := fit.poses, frames, fit.parts)
    noise = np.repeat(site.per_channel("noise_std"), fit.parts)
    lenient = np.hypot(np.hypot(noise, rough.model_error * first.strengths), first.residuals / 3)
    candidates = []
    for weights in (1 / lenient, fit.screening.inliers / fit.noise.of(fit.equations.strengths)):
        poses, _ = refine_poses(rough, poses, frames, weights)
        equations = Equations(rough, poses, frames, fit.parts, weights)
        candidates.append(relative(np.where(equations.valid, equations.residuals, np.nan), fit))
    return min(candidates, key=lambda residuals: finite_median(np.abs(residuals)))


def relative(residuals: np.ndarray, fit: Adjustment) -> np.ndarray:
    """(M, C): the part of the rows that is in phase, as a fraction of the fit's strengths."""
    return np.where(fit.equations.valid, residuals / fit.equations.strengths, np.nan)[
        :, :: fit.parts
    ]


def assess(site: Site, frames: Frames, residuals: np.ndarray) -> SiteFit:
    """`frames` hold the readings as recorded."""
    statuses, errors = _located(site, frames.sample(SAMPLE))
    ok, ambiguous = (statuses == status for status in ("ok", "ambiguous"))
    return SiteFit(residuals, ok.mean(), finite_median(errors[~ambiguous]), ambiguous.mean())


def locates_better(first: Adjustment, second: Adjustment) -> bool:
    """Whether the first site clearly puts the coil nearer to its true positions."""
    frames = first.frames[first.frames.placed & first.screening.good_frames].sample(SAMPLE)
    errors = [_located(fit.site, frames)[1] for fit in (first, second)]
    return is_significant(np.nan_to_num(np.log(errors[1] / errors[0])))


def _located(site: Site, frames: Frames) -> tuple[np.ndarray, np.ndarray]:
    """The statuses of cold fixes, and their distances from the true positions."""
    localizer = Localizer(with_anchors(site, delay=[0.0] * len(site.ids)))
    fixes = localizer.locate_many(frames.at_the_stamps(site))
    return fixes.status, np.linalg.norm(fixes.position - frames.positions, axis=1)


def _claimed_errors(site: Site, positions: np.ndarray, facing: np.ndarray) -> np.ndarray:
    """The RMS position error that a fix's covariance states at each pose, m."""
    shifts = np.einsum("...ii", Coupling(site).errors(positions, facing).shift)
    return np.sqrt(position_error_bound(site, positions, facing) ** 2 + shifts)


def typical_errors(site: Site, fit: Adjustment) -> tuple[float, float]:
    """The median of those at the poses of the recording, and at any pose in the bounds."""
    rng, good = np.random.default_rng(0), np.flatnonzero(fit.screening.good_frames)
    rows = rng.permutation(good)[:SAMPLE]
    visited = fit.poses.positions[rows], fit.poses.orientations(site)[rows]
    low, high = site.bounds
    anywhere = (
        rng.uniform(low, high, (SAMPLE, 3)),
        rng.normal(size=visited[1].shape[1] * SAMPLE).reshape(SAMPLE, -1),
    )
    first, second = (float(np.median(_claimed_errors(site, *each))) for each in (visited, anywhere))
    return first, second
