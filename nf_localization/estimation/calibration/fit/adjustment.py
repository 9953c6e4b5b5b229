"""Bundle adjustment: the site, the unknown poses and the noise, fitted together."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.calibration.fit.equations import Equations, refine_poses
from nf_localization.estimation.calibration.fit.noise import (
    MOST_MODEL_ERROR,
    Errors,
    Loss,
    Noise,
    fit_noise,
    gaussian,
)
from nf_localization.estimation.calibration.fit.outliers import Screening, screen
from nf_localization.estimation.calibration.fit.poses import Poses, find_poses
from nf_localization.estimation.calibration.fit.survey import COLUMNS, sensors_of, with_anchors
from nf_localization.estimation.calibration.fit.system import PINNED, Prior, System
from nf_localization.estimation.calibration.fit.unknowns import Unknowns
from nf_localization.estimation.calibration.reference.tie import Tie
from nf_localization.estimation.calibration.selection import Frames, starting_noise, useful_level
from nf_localization.model import Site

_MOST_STEPS = 25
_SETTLING_STEPS = 6
_FASTEST_FALL = 4.0  # of the model error in one step, so that strong readings are not lost early
_FEWEST_SPARE = 10  # degrees of freedom, to estimate the noise from
_GUESSED_MODEL_ERROR = 0.03  # with fewer; the errors of the anchors come on top
_LEAST_NOISE = 1e-6  # of a useful reading
_CORRECTIONS, _STIFFER = 2, 1000.0
_LONGEST_STEP = 30.0  # sigmas of the survey


class _Trial(NamedTuple):
    values: np.ndarray
    poses: Poses
    cost: float


class Adjustment:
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
        self.noise_is_known, self._determined_count = False, 0.0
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
            self._system = self._system_at(self.values, self.poses, self.equations)
        return self._system

    def changed(
        self, unknowns: Unknowns, values: np.ndarray, roughness: np.ndarray
    ) -> "Adjustment":
        """A fit of other unknowns that starts where this one is."""
        self._system = None  # it is large
        other = copy(self)
        other.unknowns, other.values, other.free = unknowns, values, unknowns.fitted
        unknowns.departures(other.free)[:] = self.unknowns.departures(self.free)
        other.roughness = roughness
        other._settle(1)
        other._linearize()
        return other

    def converge(self, loss: Loss, most_steps: int = _MOST_STEPS) -> None:
        """Steps until neither the site nor the noise change by much against their errors."""
        for _ in range(most_steps):
            improvement = self._step()
            if self.tie:
                self.tie = self.tie.refitted(self.poses.positions, self.screening.good_frames)
                self.frames = self.tie.applied(self.frames)
                site = self.unknowns.survey.site
                self.poses = Poses.of(site, self.frames, self.poses.positions, self.poses.moments)
            self._linearize()
            change = self._update_noise(loss)
            self._linearize()
            if improvement < self._tolerance and change < 0.02:
                return

    def search_poses_again(self) -> None:
        """The better site frees the frames that the survey had led into a false minimum."""
        site, readings = self.site, self.frames.readings
        lenient = replace(site, model_error=min(MOST_MODEL_ERROR, 2 * site.model_error))
        settled = (self.screening.kept == self.equations.valid).all(axis=1)
        if (rows := ~(settled & self.screening.good_frames)).any():
            found = find_poses(lenient, self.frames[rows])
            weights = self.screening.inliers / self.stds
            found, _ = refine_poses(site, found, readings[rows], weights[rows])
            self.poses = self.poses.with_rows(rows, found)
            self._linearize()

    def hold(self, departures: np.ndarray) -> None:
        """Puts the marked departures back to the survey."""
        departures = departures.copy()
        for sensor in self.sensors:
            departures[sensor, COLUMNS["position"]] = departures[sensor, COLUMNS["position"]].any(0)
        self.unknowns.departures(self.free)[departures] = False
        self.values = self.values * self.free
        weights = self.screening.inliers / self.stds
        self.poses, _ = refine_poses(self.site, self.poses, self.frames.readings, weights)
        self._settle()
        self._linearize()

    def release(self, departures: np.ndarray) -> None:
        self.unknowns.departures(self.free)[departures] = True
        self._system = None

    def part(self, sensors: list[np.ndarray]) -> None:
        self.sensors = [each for each in self.sensors if not any(each is s for s in sensors)]
        self._system = None

    def evenly_weighted(self) -> "Adjustment":
        """The plain least-squares fit to the same inliers, with one weight for each anchor."""
        other, kept = copy(self), self.screening.kept
        variances = (self.stds**2 * kept).sum(axis=0) / kept.sum(axis=0).clip(1)
        other.noise = Noise(np.maximum(np.sqrt(variances), self.noise.stds), 0.0)
        other._settle()
        other.noise = self.noise
        other._linearize()
        other._update_noise(gaussian)
        return other

    def _settle(self, steps: int = _SETTLING_STEPS) -> None:
        """Steps with the inliers as they are: after a jolt, good readings look like outliers."""
        for _ in range(steps):
            self._linearize(self.screening)
            if self._step() < 1:
                return

    def _linearize(self, screening: Screening | None = None) -> None:
        self.equations = equations = Equations(self.site, self.poses, self.frames.readings)
        strengths = equations.strengths * self.roughness
        self.stds = self.noise.of(strengths * np.sqrt(self._repeats))
        self.screening = screening or screen(equations, self.noise.of(strengths))
        self._system = None

    def _step(self) -> float:
        """One Gauss-Newton step, shortened until it helps. Returns the site's gain in chi²."""
        step = self._best_step()
        promise, step = step @ self.system.downhill(self.prior), self._shortened(step)
        start = self._cost(self.equations.chi2(self.screening.inliers / self.stds), self.values)
        for fraction in (1, 0.3, 0.1, 0):
            trial = self._tried(self.values + fraction * step, self.poses)
            for _ in range(_CORRECTIONS if fraction else 0):
                if trial.cost < start - fraction * promise / 2 or promise < self._tolerance:
                    break
                corrected = self._tried(trial.values + self._correction(trial), trial.poses)
                if not corrected.cost < trial.cost:
                    break
                trial = corrected
            if trial.cost <= start:
                self.values, self.poses = trial.values, trial.poses
                return min(start - trial.cost, promise)
        return 0.0

    @property
    def _tolerance(self) -> float:
        """A gain in chi² that moves each value by a third of its error."""
        return 2 + 0.1 * self._determined_count

    def _shortened(self, step: np.ndarray) -> np.ndarray:
        limits = np.maximum(1 / _LONGEST_STEP, self.unknowns.survey.sigmas * [1, 0, 0, 0, 2, 2, 0])
        return step / max(1, (np.abs(self.unknowns.departures(step)) * limits).max())

    def _tried(self, values: np.ndarray, poses: Poses) -> _Trial:
        values[self.system.equal[:, 1]] = values[self.system.equal[:, 0]]  # to the last bit
        site, weights = self.unknowns.site(values), self.screening.inliers / self.stds
        poses, chi2 = refine_poses(site, poses, self.frames.readings, weights)
        return _Trial(values, poses, self._cost(chi2, values))

    def _correction(self, trial: _Trial) -> np.ndarray:
        """Moving the whole site and all poses follows a narrow, curved valley, which a straight
        step leaves. This leads back to its floor, with the same matrix and a stiffer prior.
        """
        values, poses, _ = trial
        equations = Equations(self.unknowns.site(values), poses, self.frames.readings)
        there = self._system_at(values, poses, equations)
        posterior = self.system.posterior(_STIFFER * self.prior.weights)
        return self._shortened(posterior.times(there.pull(there.projection.residuals)) * self.free)

    def _system_at(self, values: np.ndarray, poses: Poses, equations: Equations) -> System:
        weights, slopes = self.weights, self.unknowns.slopes(values, poses.positions, poses.moments)
        for part in slopes:
            part *= weights[..., None]
        return System(slopes, equations.projection(weights), self._equal())

    def _equal(self) -> np.ndarray:
        """(K, 2): the indices of the free coordinates of two coils of one sensor."""
        indices = self.unknowns.departures(np.arange(len(self.values)))[:, COLUMNS["position"]]
        pairs = [indices[[first, other]].T for first, *others in self.sensors for other in others]
        equal = np.vstack([np.empty((0, 2), int), *pairs])
        return equal[self.free[equal].all(axis=1)]

    def _best_step(self) -> np.ndarray:
        """A plane whose strength would pass its limit is pinned there."""
        unknowns, prior = self.unknowns, self.prior
        posterior = self.system.posterior(prior.weights)
        self._determined_count = posterior.determined_count()
        step = posterior.times(self.system.downhill(prior)) * self.free
        wanted = unknowns.shared(self.values + step)[:, 1]
        allowed = wanted.clip(unknowns.strength_values(-1), unknowns.strength_values(1))
        if (passed := np.flatnonzero(wanted != allowed)).size:
            indices = unknowns.shared(np.arange(len(step)))[passed, 1]
            responses = posterior.times(1.0 * (np.arange(len(step))[:, None] == indices))
            step += responses @ np.linalg.solve(responses[indices], (allowed - wanted)[passed])
        return step * self.free

    def _cost(self, chi2: np.ndarray, values: np.ndarray) -> float:
        """Flattened far out, so that one frame whose pose lags behind cannot veto a step."""
        knee = 100 * len(self.departures)
        by_frames = knee * np.log1p(chi2[self.screening.good_frames] / knee).sum()
        return float(by_frames + self.prior.weights @ (values * self.free) ** 2)

    def _update_noise(self, loss: Loss) -> float:
        """Returns the mean relative change of the readings' standard deviations."""
        screening, strengths = self.screening, self.equations.strengths * self.roughness
        freedom = screening.freedom * (screening.kept if loss is gaussian else 1)
        counts = np.array([freedom.sum(), (freedom / self._repeats).sum()])
        spare = counts - self._determined_count
        if spare.min() < _FEWEST_SPARE:
            old = self.noise
            self.noise = old if self.noise_is_known else Noise(old.stds, _GUESSED_MODEL_ERROR)
            return abs(self.noise.model_error / old.model_error - 1)
        of_noise, of_model = np.sqrt(counts / spare)  # undo what the site has absorbed
        errors = Errors(screening.errors * of_noise, strengths, freedom / self._repeats)
        floor, old = _LEAST_NOISE * useful_level(self.frames.readings), self.noise
        new = fit_noise(errors, old, self.unknowns.survey.site.stacked("noise_std"), floor, loss)
        lowest = old.model_error / _FASTEST_FALL
        model_error = np.clip(new.model_error * of_model / of_noise, lowest, MOST_MODEL_ERROR)
        self.noise, self.noise_is_known = Noise(new.stds, float(model_error)), True
        return float(
            np.abs(np.log(self.noise.of(strengths) / old.of(strengths))[freedom > 0]).mean()
        )
