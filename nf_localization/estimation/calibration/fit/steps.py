"""One step of the bundle adjustment."""

import numpy as np

from nf_localization.estimation.calibration.fit.equations import refine_poses
from nf_localization.estimation.calibration.fit.state import State

_LONGEST_STEP = 30.0  # sigmas of the survey: 1 rad of a tilt


def take_step(fit: State) -> float:
    """One Gauss-Newton step, shortened until it helps. Returns the site's gain in chi²."""
    step = _best_step(fit)
    promise, step = step @ fit.system.downhill(fit.prior), _shortened(fit, step)
    weights = fit.screening.inliers / fit.stds
    start = _cost(fit, fit.equations.chi2(weights), fit.values)
    for fraction in (1, 0.3, 0.1, 0):
        values = fit.values + fraction * step
        values[fit.system.equal[:, 1]] = values[fit.system.equal[:, 0]]  # to the last bit
        site = fit.unknowns.site(values)
        poses, chi2 = refine_poses(site, fit.poses, fit.frames.readings, weights)
        if (cost := _cost(fit, chi2, values)) <= start:
            fit.values, fit.poses = values, poses
            return min(start - cost, promise)
    return 0.0


def _shortened(fit: State, step: np.ndarray) -> np.ndarray:
    limits = np.maximum(1 / _LONGEST_STEP, fit.unknowns.survey.sigmas * [1, 0, 0, 0, 2, 2, 0])
    return step / max(1, (np.abs(fit.unknowns.departures(step)) * limits).max())


def _best_step(fit: State) -> np.ndarray:
    """A plane whose strength would pass its limit is pinned there."""
    unknowns, prior = fit.unknowns, fit.prior
    posterior = fit.system.posterior(prior.weights)
    fit.determined_count = posterior.determined_count()
    step = posterior.times(fit.system.downhill(prior)) * fit.free
    wanted = unknowns.shared(fit.values + step)[:, 1]
    allowed = wanted.clip(unknowns.strength_values(-1), unknowns.strength_values(1))
    if (passed := np.flatnonzero(wanted != allowed)).size:
        indices = unknowns.shared(np.arange(len(step)))[passed, 1]
        responses = posterior.times(1.0 * (np.arange(len(step))[:, None] == indices))
        step += responses @ np.linalg.solve(responses[indices], (allowed - wanted)[passed])
    return step * fit.free


def _cost(fit: State, chi2: np.ndarray, values: np.ndarray) -> float:
    """Flattened far out, so that one frame whose pose lags behind cannot veto a step."""
    knee = 100 * len(fit.departures)
    by_frames = knee * np.log1p(chi2[fit.screening.good_frames] / knee).sum()
    return float(by_frames + fit.prior.weights @ (values * fit.free) ** 2)
