"""Bundle adjustment: the site, the unknown poses and the noise, fitted together."""

from copy import copy
from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration.fit.noise import (
    MOST_MODEL_ERROR,
    Errors,
    Loss,
    Noise,
    fit_noise,
    gaussian,
)
from nf_localization.estimation.calibration.fit.state import State
from nf_localization.estimation.calibration.fit.unknowns import Unknowns, behind_anchors
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.estimation.explanations.equations import refine_poses
from nf_localization.estimation.explanations.poses import poses_in
from nf_localization.model import Site

_MOST_STEPS = 25  # the model error can fall through its whole range in 7, and the site follows
_FEW_STEPS = 6  # for a change that is nearly linear
_FASTEST_FALL = 4.0  # of the model error in one step, so that strong readings are not lost early
_FEWEST_SPARE = 10  # degrees of freedom, which give the noise to 22%
_GUESSED_MODEL_ERROR = 0.03  # with fewer; the errors of the anchors come on top
_LEAST_NOISE = 1e-6  # of a useful reading, as of a converter of 20 bits


class Adjustment(State):
    """The operations that change a fit."""

    def changed(
        self, unknowns: Unknowns, values: np.ndarray, roughness: np.ndarray, steps: int = 1
    ) -> "Adjustment":
        """A fit of other unknowns that starts where this one is."""
        self._system = None  # it is large
        other, old = copy(self), self.unknowns
        other.unknowns, other.values, other.roughness = unknowns, values, roughness
        other.free = unknowns.fitted & ~unknowns.converted(old.fitted & ~self.free, old)
        other._settle(steps)
        return other

    def with_field(self, site: Site) -> "Adjustment":
        """A few steps of a fit with the radiation, the planes and the receiver of this site."""
        survey, keys = copy(self.unknowns.survey), ("phase", "q_sign", "crosstalk", "delay")
        start = with_anchors(
            survey.site, **{k: [getattr(a, k) for a in site.anchors] for k in keys}
        )
        planes = tuple(behind_anchors(plane, start) for plane in site.planes)
        survey.site = replace(start, radiation=site.radiation, planes=planes)
        unknowns = replace(self.unknowns, survey=survey)
        values = unknowns.converted(self.values, self.unknowns) * ~unknowns.marks("phase")
        other = self.changed(unknowns, values, self.roughness, _FEW_STEPS // 2)
        other.converge(gaussian, _FEW_STEPS // 2)
        return other

    def in_phase(self) -> "Adjustment":
        """Without Q, which the localizer leaves out in a real field. What Q has shown stays."""
        other, survey = copy(self), copy(self.unknowns.survey)
        survey.fitted = survey.fitted & (np.arange(9) < 6)
        other.unknowns, other.parts = replace(self.unknowns, survey=survey), 1
        other.free, other.stds = self.free & other.unknowns.fitted, self.stds[:, ::2]
        other.noise = replace(self.noise, stds=self.noise.stds[::2])
        other.screening = replace(self.screening, inliers=self.equations.valid[:, ::2])
        other._linearize()
        other.converge()
        return other

    def converge(self, loss: Loss = gaussian, most_steps: int = _MOST_STEPS) -> None:
        """Steps until neither the site nor the noise change by a third of their errors.

        A model error that the noise hides never settles. It falls, and then jumps up again.
        """
        idle_steps = 0
        for _ in range(most_steps):
            idle_steps = idle_steps + 1 if self._step() < 2 + 0.1 * self.determined_count else 0
            if self.tie:
                self.tie = self.tie.refitted(self.poses.positions, self.screening.good_frames)
                self.frames = self.tie.applied(self.frames)
                self.poses = self.poses.with_truth(self.frames, self.equations.free)
            self._linearize()
            before, change = self.noise.model_error, self._update_noise(loss)
            self._linearize()
            is_jittering = idle_steps > 2 and self.noise.model_error > before
            if (idle_steps and change < 0.02) or is_jittering:
                return

    def search_poses_again(self) -> bool:
        """Frees the frames that a worse site had led into a false minimum, if there can be any."""
        settled = (self.screening.kept == self.equations.valid).all(axis=1)
        rows = ~(settled & self.screening.good_frames) & self.equations.free[:, :7].any(axis=1)
        if rows.any():
            site, frames, weights = self.site, self.frames[rows], self.screening.inliers / self.stds
            lenient = replace(site, model_error=min(MOST_MODEL_ERROR, 2 * site.model_error))
            found, _ = refine_poses(site, poses_in(lenient, frames), frames, weights[rows])
            self.poses = self.poses.with_rows(rows, found)
            self._linearize()
        return bool(rows.any())

    def hold(self, marks: np.ndarray) -> None:
        """Puts the marked values back to the survey. A sensor's coils go back together."""
        marks = marks.copy()
        for sensor in self.sensors:
            places = self.unknowns.departures(marks)[:, 1:4]
            places[sensor] = places[sensor].any(axis=0)
        self.free, self.values = self.free & ~marks, self.values * ~marks
        weights = self.screening.inliers / self.stds
        self.poses, _ = refine_poses(self.site, self.poses, self.frames, weights)
        self._settle()

    def release(self, marks: np.ndarray) -> None:
        self.free, self._system = self.free | marks, None

    def join(self, sensors: list[np.ndarray]) -> None:
        self.sensors, self._system = sensors, None

    def evenly_weighted(self) -> "Adjustment":
        """The plain least-squares fit to the same inliers, with one weight for each row."""
        other, kept = copy(self), self.screening.kept
        variances = (self.stds**2 * kept).sum(axis=0) / kept.sum(axis=0).clip(1)
        other.noise = Noise(np.maximum(np.sqrt(variances), self.noise.stds), 0.0)
        other._settle()
        other.noise, other.screening = self.noise, self.screening
        other._linearize()
        other._update_noise(gaussian)
        return other

    def _settle(self, steps: int = _FEW_STEPS) -> None:
        """Steps with the inliers as they are: after a jolt, good readings look like outliers."""
        for _ in range(steps):
            self._linearize(self.screening)
            if self._step() < 1:
                break
        self._linearize()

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
        survey, old = self.unknowns.survey, self.noise
        surveyed = survey.site.stacked("noise_std")
        new = fit_noise(errors, old, surveyed, _LEAST_NOISE * survey.level, loss)
        lowest = old.model_error / _FASTEST_FALL
        model_error = np.clip(new.model_error * of_model / of_noise, lowest, MOST_MODEL_ERROR)
        self.noise, self.noise_is_known = Noise(new.stds, float(model_error)), True
        return float(
            np.abs(np.log(self.noise.of(strengths) / old.of(strengths))[freedom > 0]).mean()
        )
