"""Bundle adjustment: the site, the unknown poses and the noise, fitted together."""

from copy import copy
from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration.fit.equations import refine_poses
from nf_localization.estimation.calibration.fit.noise import (
    MOST_MODEL_ERROR,
    Errors,
    Loss,
    Noise,
    fit_noise,
    gaussian,
)
from nf_localization.estimation.calibration.fit.poses import Poses, find_poses
from nf_localization.estimation.calibration.fit.state import State
from nf_localization.estimation.calibration.fit.steps import take_step
from nf_localization.estimation.calibration.fit.survey import COLUMNS
from nf_localization.estimation.calibration.fit.unknowns import Unknowns
from nf_localization.estimation.explanations.frames import useful_level

_MOST_STEPS = 25  # the model error can fall through its whole range in 7, and the site follows
_FASTEST_FALL = 4.0  # of the model error in one step, so that strong readings are not lost early
_FEWEST_SPARE = 10  # degrees of freedom, which give the noise to 22%
_GUESSED_MODEL_ERROR = 0.03  # with fewer; the errors of the anchors come on top
_LEAST_NOISE = 1e-6  # of a useful reading, as of a converter of 20 bits


class Adjustment(State):
    """The operations that change a fit."""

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
        """Steps until neither the site nor the noise change by much against their errors.

        A model error that the noise hides never settles. It falls, and then jumps up again.
        """
        idle_steps = 0
        for _ in range(most_steps):
            idle_steps = idle_steps + 1 if take_step(self) < self.tolerance else 0
            if self.tie:
                self.tie = self.tie.refitted(self.poses.positions, self.screening.good_frames)
                self.frames = self.tie.applied(self.frames)
                site = self.unknowns.survey.site
                self.poses = Poses.of(site, self.frames, self.poses.positions, self.poses.moments)
            self._linearize()
            before, change = self.noise.model_error, self._update_noise(loss)
            self._linearize()
            if (idle_steps and change < 0.02) or (
                idle_steps > 2 and self.noise.model_error > before
            ):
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
            self.poses = self.poses.with_rows(rows, found.positions, found.moments)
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

    def _settle(self, steps: int = _MOST_STEPS // 4) -> None:
        """Steps with the inliers as they are: after a jolt, good readings look like outliers."""
        for _ in range(steps):
            self._linearize(self.screening)
            if take_step(self) < 1:
                return

    def _update_noise(self, loss: Loss) -> float:
        """Returns the mean relative change of the readings' standard deviations."""
        screening, strengths = self.screening, self.equations.strengths * self.roughness
        freedom = screening.freedom * (screening.kept if loss is gaussian else 1)
        counts = np.array([freedom.sum(), (freedom / self._repeats).sum()])
        spare = counts - self.determined_count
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
