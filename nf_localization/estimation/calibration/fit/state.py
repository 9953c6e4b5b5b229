"""Where a bundle adjustment stands, its equations there, and one step."""

from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration.fit.noise import Noise
from nf_localization.estimation.calibration.fit.outliers import Screening, screen
from nf_localization.estimation.calibration.fit.system import PINNED, Prior, System
from nf_localization.estimation.calibration.fit.unknowns import Unknowns
from nf_localization.estimation.calibration.reference.tie import Tie
from nf_localization.estimation.explanations.anchors import sensors_of, with_anchors
from nf_localization.estimation.explanations.equations import Equations, refine_poses
from nf_localization.estimation.explanations.frames import Frames
from nf_localization.estimation.explanations.poses import poses_in
from nf_localization.model import Site


class State:
    """The state of the fit: the `values` of the `unknowns`, of which the `free` ones may change.

    Frames that repeat a pose average its noise away, but not its model error, which they share.
    `roughness` (M, 1) is each frame's factor on that error. A `tie` keeps the frames' reference
    poses in line with the fitted ones. The coils of each of the `sensors` move as one.
    """

    def __init__(
        self, unknowns: Unknowns, frames: Frames, repeats: np.ndarray, tie: Tie | None = None
    ) -> None:
        self.unknowns, self.frames, self.tie = unknowns, frames, tie
        self._repeats, start = repeats[:, None], unknowns.survey.site
        self.free = unknowns.fitted & ~unknowns.marks("offset")
        unknowns.coils(self.free)[:] &= len(start.body.coils) > 1
        self.sensors, self.parts = sensors_of(start), 1 + (start.amplitudes == "iq")
        self.values, self.roughness = np.zeros(len(self.free)), np.ones((len(frames), 1))
        stds = np.minimum(start.per_channel("noise_std"), unknowns.survey.level / 10 or np.inf)
        self.noise = Noise(np.repeat(stds, self.parts), start.model_error)
        self.noise_is_known, self.determined_count = False, 0.0
        self.poses = poses_in(self.site, frames)
        self._system: System | None = None
        self.equations = Equations(self.site, self.poses, frames, self.parts)
        self.stds = self.noise.of(self.equations.strengths)
        self.screening = screen(self.equations, self.stds)
        self._linearize()

    @property
    def site(self) -> Site:
        site = self.unknowns.site(self.values)
        site = with_anchors(site, noise_std=self.noise.stds.reshape(len(site.anchors), -1)[:, 0])
        return replace(site, model_error=self.noise.model_error)

    @property
    def departures(self) -> np.ndarray:
        return self.unknowns.departures(self.values)

    @property
    def prior(self) -> Prior:
        return Prior(self.prior_weights(self.values), self.values * self.free)

    def prior_weights(self, values: np.ndarray) -> np.ndarray:
        """A sensor's position was surveyed once, so its coils share that weight."""
        weights = self.unknowns.prior_weights(values)
        for sensor in self.sensors:
            self.unknowns.departures(weights)[sensor, 1:4] /= len(sensor)
        return np.where(self.free, weights, PINNED)

    @property
    def weights(self) -> np.ndarray:
        """(M, R): 1 / standard deviation of the rows that the fit uses, else 0."""
        return self.screening.kept / self.stds

    @property
    def system(self) -> System:
        if self._system is None:
            weights, slopes = self.weights, self.unknowns.slopes(self.values, self.equations)
            for part in slopes:
                part *= weights.reshape(*part.shape[:-1], 1)
            projection = self.equations.projection(weights)
            self._system = System(slopes, projection, self._equal(), self.unknowns.are_coupled)
        return self._system

    def _linearize(self, screening: Screening | None = None) -> None:
        weights = self.screening.inliers / self.stds
        self.equations = Equations(self.site, self.poses, self.frames, self.parts, weights)
        strengths = self.equations.strengths * self.roughness
        self.stds = self.noise.of(strengths * np.sqrt(self._repeats))
        self.screening = screening or screen(self.equations, self.noise.of(strengths))
        self._system = None

    def _step(self) -> float:
        """One Gauss-Newton step, shortened until it helps. Returns the site's gain in chi²."""
        step, weights = self._best_step(), self.screening.inliers / self.stds
        promise = step @ self.system.downhill(self.prior)
        # At most 30 sigmas of the survey, a factor of e on a gain, and half a radian.
        limits = np.maximum(1 / 30, self.unknowns.survey.sigmas * [1, 0, 0, 0, 2, 2, 2, 0, 0])
        step /= max(1, (np.abs(self.unknowns.departures(step)) * limits).max())
        start = self._cost(self.equations.chi2(weights), self.values)
        for fraction in (1, 0.3, 0.1, 0):
            values = self.values + fraction * step
            values[self.system.equal[:, 1]] = values[self.system.equal[:, 0]]  # to the last bit
            poses, chi2 = refine_poses(self.unknowns.site(values), self.poses, self.frames, weights)
            if (cost := self._cost(chi2, values)) <= start:
                self.values, self.poses = values, poses
                return min(start - cost, promise)
        return 0.0

    def _best_step(self) -> np.ndarray:
        """A value that would pass its limit is pinned there."""
        prior, posterior = self.prior, self.system.posterior(self.prior.weights)
        self.determined_count = posterior.determined_count()
        step = posterior.times(self.system.downhill(prior)) * self.free
        allowed = self.unknowns.limited(self.values + step)
        if (passed := allowed != self.values + step).any():
            prior = prior.changed(passed, PINNED, self.values - allowed)
            step = self.system.posterior(prior.weights).times(self.system.downhill(prior))
        return step * self.free

    def _cost(self, chi2: np.ndarray, values: np.ndarray) -> float:
        """Flattened far out, so that one frame whose pose lags behind cannot veto a step."""
        knee = 100 * self.stds.shape[1]
        by_frames = knee * np.log1p(chi2[self.screening.good_frames] / knee).sum()
        return float(by_frames + self.prior.weights @ (values * self.free) ** 2)

    def _equal(self) -> np.ndarray:
        """(K, 2): the indices of the free coordinates of two coils of one sensor."""
        indices = self.unknowns.departures(np.arange(len(self.values)))[:, 1:4]
        pairs = [indices[[first, other]].T for first, *others in self.sensors for other in others]
        equal = np.vstack([np.empty((0, 2), int), *pairs])
        return equal[self.free[equal].all(axis=1)]
