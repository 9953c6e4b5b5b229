"""Bundle adjustment: the anchors, the unknown poses and the noise, fitted together."""

from copy import copy
from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration.fit.equations import Equations, Projection, refine_poses
from nf_localization.estimation.calibration.fit.noise import (
    MOST_MODEL_ERROR,
    Errors,
    Loss,
    Noise,
    fit_noise,
    gaussian,
)
from nf_localization.estimation.calibration.fit.outliers import Screening, screen
from nf_localization.estimation.calibration.fit.poses import find_poses
from nf_localization.estimation.calibration.fit.survey import Survey, prior_weights, with_anchors
from nf_localization.estimation.calibration.selection import Frames, starting_noise, useful_level
from nf_localization.model import Site

_MOST_STEPS = 25
_SETTLING_STEPS = 6
_FASTEST_FALL = 4.0  # of the model error in one step, so that strong readings are not lost early
_FEWEST_SPARE = 10  # degrees of freedom, to estimate the noise from
_LEAST_NOISE = 1e-6  # of a useful reading
_LONGEST_STEP = 30.0  # sigmas of the survey


class Adjustment:
    """The state of the fit. `information` (6N, 6N) is what the readings say about `offsets`.

    Frames that repeat a pose average its noise away, but not its model error, which they share.
    """

    def __init__(self, survey: Survey, frames: Frames, repeats: np.ndarray) -> None:
        self.survey, self.frames, self._repeats = survey, frames, repeats[:, None]
        self.offsets = np.zeros(survey.fitted.shape)
        self.free = survey.fitted.copy()
        self.noise = Noise(starting_noise(survey.site, frames.readings), survey.site.model_error)
        self.noise_is_known = False
        self.poses = find_poses(self.site, frames)
        self._linearize()

    @property
    def site(self) -> Site:
        site = with_anchors(self.survey.moved(self.offsets), noise_std=self.noise.stds)
        return replace(site, model_error=self.noise.model_error)

    def converge(self, loss: Loss) -> None:
        """Steps until neither the anchors nor the noise change by much against their errors."""
        for _ in range(_MOST_STEPS):
            improvement = self._step()
            self._linearize()
            change = self._update_noise(loss)
            self._linearize()
            if improvement < 1 + 0.05 * self.free.sum() and change < 0.02:
                return

    def search_poses_again(self) -> None:
        """The better site frees the frames that the survey had led into a false minimum."""
        site, readings = self.site, self.frames.readings
        lenient = replace(site, model_error=min(MOST_MODEL_ERROR, 2 * site.model_error))
        found = find_poses(lenient, self.frames)
        found, _ = refine_poses(site, found, readings, self.screening.inliers / self._stds)
        settled = (self.screening.kept == self.equations.valid).all(axis=1)
        self.poses = self.poses.where(settled & self.screening.good_frames, found)
        self._linearize()

    def hold(self, parameters: np.ndarray) -> None:
        """Puts these (N, 6) back to the survey, for good."""
        self.free &= ~parameters
        self.offsets[parameters] = 0
        weights = self.screening.inliers / self._stds
        self.poses, _ = refine_poses(self.site, self.poses, self.frames.readings, weights)
        self._settle()
        self._linearize()

    def evenly_weighted(self) -> "Adjustment":
        """The plain least-squares fit to the same inliers, with one weight for each anchor."""
        other, kept = copy(self), self.screening.kept
        variances = (self._stds**2 * kept).sum(axis=0) / kept.sum(axis=0).clip(1)
        other.noise = Noise(np.maximum(np.sqrt(variances), self.noise.stds), 0.0)
        other._settle()
        other.noise = self.noise
        other._linearize()
        other._update_noise(gaussian)
        return other

    def _settle(self) -> None:
        """Steps with the inliers as they are: after a jolt, good readings look like outliers."""
        for _ in range(_SETTLING_STEPS):
            self._linearize(self.screening)
            if self._step() < 1:
                return

    def _linearize(self, screening: Screening | None = None) -> None:
        self.equations = equations = Equations(self.site, self.poses, self.frames.readings)
        self._stds = self.noise.of(equations.strengths * np.sqrt(self._repeats))
        self.screening = screening or screen(equations, self.noise.of(equations.strengths))
        weights = self.screening.kept / self._stds
        slopes = equations.by_anchor(self.survey.hinges(self.offsets)) * self.survey.sigmas
        projection = Projection.of(equations.by_pose, equations.residuals, weights)
        self.information, self._downhill = projection.normal_equations(slopes * weights[..., None])

    def _step(self) -> float:
        """One Gauss-Newton step, shortened until it helps. Returns the fall in chi²."""
        free, prior = self.free.ravel(), prior_weights(self.offsets)
        normal = (self.information + np.diag(prior.ravel()))[np.ix_(free, free)]
        step = np.zeros(self.offsets.shape)
        step[self.free] = np.linalg.solve(
            normal, (self._downhill - (prior * self.offsets).ravel())[free]
        )
        reach = np.abs(step) * np.maximum(
            1 / _LONGEST_STEP, self.survey.sigmas * [1, 0, 0, 0, 2, 2]
        )
        step /= max(1, reach.max())
        weights = self.screening.inliers / self._stds
        start = self._cost(
            ((self.equations.residuals * weights) ** 2).sum(axis=1), self.offsets, prior
        )
        for fraction in (1, 0.3, 0.1, 0):
            offsets = self.offsets + fraction * step
            site = self.survey.moved(offsets)
            poses, chi2 = refine_poses(site, self.poses, self.frames.readings, weights)
            if (cost := self._cost(chi2, offsets, prior)) <= start:
                self.offsets, self.poses = offsets, poses
                return start - cost
        return 0.0

    def _cost(self, chi2: np.ndarray, offsets: np.ndarray, prior: np.ndarray) -> float:
        """Flattened far out, so that one frame whose pose lags behind cannot veto a step."""
        knee = 100 * len(offsets)
        by_frames = knee * np.log1p(chi2[self.screening.good_frames] / knee).sum()
        return float(by_frames + (prior * offsets**2).sum())

    def _update_noise(self, loss: Loss) -> float:
        """Returns the mean relative change of the readings' standard deviations."""
        screening, strengths = self.screening, self.equations.strengths
        freedom = screening.freedom * (screening.kept if loss is gaussian else 1)
        counts = np.array([freedom.sum(), (freedom / self._repeats).sum()])
        spare = counts - self._determined_count()
        if spare.min() < _FEWEST_SPARE:
            return 0.0
        of_noise, of_model = np.sqrt(counts / spare)  # undo what the anchors have absorbed
        errors = Errors(screening.errors * of_noise, strengths, freedom / self._repeats)
        floor, old = _LEAST_NOISE * useful_level(self.frames.readings), self.noise
        new = fit_noise(errors, old, self.survey.site.stacked("noise_std"), floor, loss)
        lowest = old.model_error / _FASTEST_FALL
        model_error = np.clip(new.model_error * of_model / of_noise, lowest, MOST_MODEL_ERROR)
        self.noise, self.noise_is_known = Noise(new.stds, float(model_error)), True
        return float(
            np.abs(np.log(self.noise.of(strengths) / old.of(strengths))[freedom > 0]).mean()
        )

    def _determined_count(self) -> float:
        """The degrees of freedom that the anchors take from the readings."""
        free = self.free.ravel()
        strengths = np.linalg.eigvalsh(self.information[np.ix_(free, free)]).clip(0)
        return float((strengths / (1 + strengths)).sum())
