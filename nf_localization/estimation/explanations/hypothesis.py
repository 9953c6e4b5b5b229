"""One account of how sample frames came about, and how well they fit it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.estimation.explanations.frames import Frames, starting_noise, useful_level
from nf_localization.estimation.explanations.robust import column_medians
from nf_localization.estimation.explanations.trial import ROUGH, Outcome, Trial
from nf_localization.estimation.explanations.truth import with_truth
from nf_localization.model import Site

FOLDS = 3
"""Every third frame is held out, which leaves 7 of the 10 that a diagnosis starts with."""
_SOUND_CHANNEL = np.log1p(2.0**2)  # residuals of 2 sigmas, as at the worst anchor of a taped survey


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """Channel n reads `offsets[n]`, plus `scales[n]` times the field of the site's coil `order[n]`.

    A channel that is not `usable` is left out when the poses are found. The site is judged at its
    own model error or at `error`, whichever is larger. The frames are real. `causes` has, by name,
    the values of whatever else the hypothesis has changed in the site or taken off the frames.
    If it `is_cross_validated`, each frame was corrected with values fitted on other frames.
    """

    trial: Trial
    frames: Frames
    error: float
    order: np.ndarray
    scales: np.ndarray
    offsets: np.ndarray
    usable: np.ndarray
    causes: dict[str, np.ndarray] = field(default_factory=dict)
    is_cross_validated: bool = False

    @classmethod
    def of(cls, site: Site, frames: Frames, error: float = ROUGH) -> "Hypothesis":
        """That the site is right. It must have an ideal receiver."""
        ones = np.ones(len(site.anchors))
        return cls(Trial(site), frames, error, np.arange(len(ones)), ones, 0 * ones, ones > 0)

    @property
    def site(self) -> Site:
        return self.trial.site

    @property
    def training(self) -> np.ndarray:
        """(M,): the frames that proposals may be fitted on."""
        return np.arange(len(self.frames)) % FOLDS != 1

    @property
    def held_out(self) -> np.ndarray:
        return ~self.training | self.is_cross_validated

    @property
    def common_gain(self) -> float:
        return float(np.median(np.abs(self.scales)))

    def with_site(self, site: Site) -> "Hypothesis":
        return replace(self, trial=Trial(site))

    def on_a_sample(self, count: int) -> "Hypothesis":
        """With so few of the training frames that a proposal can afford many trials."""
        return replace(self, frames=self.frames[self.training].sample(count))


class Fit:
    """A hypothesis at its best `poses`. Tables are (M, N).

    `readings` are the channels', in the site's unit, and NaN where missing. `fields` are what each
    coil should read, and `strengths` the most that it could.
    """

    def __init__(self, hypothesis: Hypothesis, start: Outcome | None = None) -> None:
        self.hypothesis, trial, frames = hypothesis, hypothesis.trial, hypothesis.frames
        self.readings = (frames.readings - hypothesis.offsets) / hypothesis.scales
        self.noise = trial.site.stacked("noise_std")
        if hypothesis.error and (self.noise > starting_noise(trial.site, self.readings)).any():
            self.noise = starting_noise(trial.site, self.readings)
            trial = Trial(with_anchors(trial.site, noise_std=self.noise))
        used = np.where(hypothesis.usable, self.readings, np.nan)[:, np.argsort(hypothesis.order)]
        used = np.abs(used) if trial.site.amplitudes == "magnitude" else used
        found = trial.run(used[~frames.placed], hypothesis.error, start)
        self.poses = with_truth(trial.site, trial.coupling, replace(frames, readings=used), found)
        self.model = trial.coupling.linearised(*self.poses)
        self.fields, self.strengths = self.model.readings, self.model.strengths

    @cached_property
    def predicted(self) -> np.ndarray:
        """For each channel; 0 in a frame with no pose."""
        signed = np.nan_to_num(self.fields[:, self.hypothesis.order])
        return np.abs(signed) if self.hypothesis.site.amplitudes == "magnitude" else signed

    @cached_property
    def stds(self) -> np.ndarray:
        positions, moments = map(np.nan_to_num, self.poses)
        claimed = self.hypothesis.trial.coupling.errors(positions, moments).field[:, None]
        errors = np.maximum(claimed, self.hypothesis.error)
        return np.hypot(self.noise[self.hypothesis.order], errors * self._sizes)

    @cached_property
    def residuals(self) -> np.ndarray:
        """In standard deviations, and scaled up for what the poses have absorbed."""
        hypothesis, frames = self.hypothesis, self.hypothesis.frames
        used = np.isfinite(self.readings) & hypothesis.usable
        spare = used.sum(axis=1) - hypothesis.site.unknowns + 3 * frames.placed + 2 * frames.aimed
        factors = np.sqrt(used.sum(axis=1) / spare.clip(1))[:, None]
        return (self.readings - self.predicted) / self.stds * np.where(used, factors, 1)

    @cached_property
    def losses(self) -> np.ndarray:
        """Cauchy's negative log-likelihood, so that no few readings decide. 0 where missing."""
        return np.nan_to_num(np.log1p(self.residuals**2))

    def channel_losses(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(N,): means over these frames, as far as the channel has a signal in them."""
        weights = 1 / (1 + (self.noise[self.hypothesis.order] / (ROUGH * self._sizes)) ** 2)
        weights = np.where(np.isfinite(self.readings), weights, 0)[rows]
        return (weights * self.losses[rows]).sum(axis=0) / weights.sum(axis=0).clip(1e-300)

    def shape_error(self) -> float:
        """The mean relative error, once each channel has the gain and sign that suit it."""
        predicted = self.predicted * np.nan_to_num(column_medians(self.readings / self.predicted))
        sizes = np.abs(self.readings) + np.abs(predicted) + useful_level(self.readings) / 5
        return float(np.nanmean(np.abs(self.readings - predicted) / sizes))

    @cached_property
    def sound_channels(self) -> np.ndarray:
        """(N,): those that fit as well as the hypothesis claims."""
        return self.channel_losses() < _SOUND_CHANNEL

    @property
    def is_sound(self) -> bool:
        return bool(self.sound_channels[self.hypothesis.usable].all())

    @cached_property
    def _sizes(self) -> np.ndarray:
        """A reading far above the field counts as one error of 100%, however far."""
        return np.fmax(self.strengths[:, self.hypothesis.order], np.abs(self.readings))
