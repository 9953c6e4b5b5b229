"""Where a bundle adjustment stands, and its equations there."""

from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration.fit.equations import Equations
from nf_localization.estimation.calibration.fit.noise import Noise
from nf_localization.estimation.calibration.fit.outliers import Screening, screen
from nf_localization.estimation.calibration.fit.poses import find_poses
from nf_localization.estimation.calibration.fit.survey import COLUMNS
from nf_localization.estimation.calibration.fit.system import PINNED, Prior, System
from nf_localization.estimation.calibration.fit.unknowns import Unknowns
from nf_localization.estimation.calibration.reference.tie import Tie
from nf_localization.estimation.explanations.anchors import sensors_of, with_anchors
from nf_localization.estimation.explanations.frames import Frames, starting_noise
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
        self._repeats = repeats[:, None]
        self.free, start = unknowns.fitted, unknowns.survey.site
        unknowns.departures(self.free)[:, COLUMNS["offset"]] = False
        self.sensors = sensors_of(start)
        self.values, self.roughness = np.zeros(len(self.free)), np.ones((len(frames), 1))
        self.noise = Noise(starting_noise(start, frames.readings), start.model_error)
        self.noise_is_known, self.determined_count = False, 0.0
        self.poses = find_poses(self.site, frames)
        self._system: System | None = None
        self._linearize()

    @property
    def site(self) -> Site:
        site = with_anchors(self.unknowns.site(self.values), noise_std=self.noise.stds)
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
            self.unknowns.departures(weights)[sensor, COLUMNS["position"]] /= len(sensor)
        return np.where(self.free, weights, PINNED)

    def prior_with(self, departures: np.ndarray, are_free: bool) -> Prior:
        """The prior if the marked departures were free, or else held at the survey."""
        prior = self.prior
        self.unknowns.departures(prior.weights)[departures] = 1 if are_free else PINNED
        return prior

    @property
    def weights(self) -> np.ndarray:
        """(M, N): 1 / standard deviation of the readings that the fit uses, else 0."""
        return self.screening.kept / self.stds

    @property
    def system(self) -> System:
        if self._system is None:
            weights = self.weights
            slopes = self.unknowns.slopes(self.values, self.poses.positions, self.poses.moments)
            for part in slopes:
                part *= weights[..., None]
            self._system = System(slopes, self.equations.projection(weights), self._equal())
        return self._system

    @property
    def tolerance(self) -> float:
        """A gain in chi² that moves each value by a third of its error."""
        return 2 + 0.1 * self.determined_count

    def _linearize(self, screening: Screening | None = None) -> None:
        self.equations = equations = Equations(self.site, self.poses, self.frames.readings)
        strengths = equations.strengths * self.roughness
        self.stds = self.noise.of(strengths * np.sqrt(self._repeats))
        self.screening = screening or screen(equations, self.noise.of(strengths))
        self._system = None

    def _equal(self) -> np.ndarray:
        """(K, 2): the indices of the free coordinates of two coils of one sensor."""
        indices = self.unknowns.departures(np.arange(len(self.values)))[:, COLUMNS["position"]]
        pairs = [indices[[first, other]].T for first, *others in self.sensors for other in others]
        equal = np.vstack([np.empty((0, 2), int), *pairs])
        return equal[self.free[equal].all(axis=1)]
