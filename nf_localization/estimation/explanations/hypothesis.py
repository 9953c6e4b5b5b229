"""One account of how sample frames came about, and how well they fit it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.estimation.explanations.equations import Equations
from nf_localization.estimation.explanations.frames import Frames, starting_noise, useful_level
from nf_localization.estimation.explanations.poses import Poses, find_poses
from nf_localization.estimation.explanations.robust import column_medians
from nf_localization.estimation.explanations.trial import ROUGH, Trial
from nf_localization.model import Site

FOLDS = 3
"""Every third frame is held out, which leaves 7 of the 10 that a diagnosis starts with."""


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """Input n reads `offsets[n]`, plus `scales[n]` times the field of the anchor `order[n]`.

    An I/Q input also has `phases` and `q_signs`, as an anchor has. The agent's coils have an order
    and scales too; a dead one's is NaN. An input that is not `usable` is left out when the poses
    are found. The site is judged at its own model error or at `error`, whichever is larger, and on
    `parts` rows of each reading. `causes` has, by name, the values of whatever else the hypothesis
    has changed in the site or taken off the frames. If it `is_cross_validated`, each frame was
    corrected with values fitted on other frames.
    """

    trial: Trial
    frames: Frames
    error: float
    parts: int
    order: np.ndarray
    scales: np.ndarray
    offsets: np.ndarray
    phases: np.ndarray
    q_signs: np.ndarray
    usable: np.ndarray
    coil_order: np.ndarray
    coil_scales: np.ndarray
    causes: dict[str, np.ndarray] = field(default_factory=dict)
    is_cross_validated: bool = False

    @classmethod
    def of(cls, site: Site, frames: Frames, error: float = ROUGH) -> "Hypothesis":
        """That the site is right. Both must be as `without_receiver` gives them."""
        ones, coils = np.ones(len(site.anchors)), np.ones(len(site.body.coils))
        inputs = np.arange(len(ones)), ones, 0 * ones, 0 * ones, ones, ones > 0
        parts = 1 + (site.amplitudes == "iq" and site.is_complex)
        return cls(Trial(site), frames, error, parts, *inputs, np.arange(len(coils)), coils)

    @property
    def site(self) -> Site:
        return self.trial.site

    @property
    def levels(self) -> np.ndarray:
        """(M, K, N): what each input reads of each of the agent's coils, beyond its offset."""
        table = self.frames.readings.reshape(len(self.frames), len(self.order), -1).swapaxes(1, 2)
        return ((table - self.offsets) / self.coil_scales[:, None])[:, np.argsort(self.coil_order)]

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

    @property
    def is_one_of_several(self) -> bool:
        """Whether it reverses or swaps the agent's coils, or anchors that are all at one place.

        Other such changes fit alike with the agent turned, so only true poses can choose.
        """
        coils, anchors = (
            (scales < 0).any() or (np.diff(order) < 0).any()
            for scales, order in ((self.coil_scales, self.coil_order), (self.scales, self.order))
        )
        is_crossed = not np.ptp(self.site.stacked("position"), axis=0).any()
        return bool(coils or (anchors and is_crossed)) and not self.frames.aimed.any()

    def with_site(self, site: Site) -> "Hypothesis":
        return replace(self, trial=Trial(site))

    def on_a_sample(self, count: int) -> "Hypothesis":
        """With so few of the training frames that a proposal can afford many trials."""
        return replace(self, frames=self.frames[self.training].sample(count))


class Fit:
    """A hypothesis at its best `poses`. Tables are (M, K, N), for K coils.

    `readings` are the inputs', in the site's unit, and NaN where missing. `fields` are the
    anchors', `as_read` with each frame's phase, and `strengths` the most that they could be.
    """

    def __init__(self, hypothesis: Hypothesis, start: Poses | None = None) -> None:
        self.hypothesis, trial, inputs = hypothesis, hypothesis.trial, np.argsort(hypothesis.order)
        site, readings = trial.site, hypothesis.levels / hypothesis.scales
        if np.iscomplexobj(readings):
            readings = readings.real + 1j * hypothesis.q_signs * readings.imag
            readings = readings * np.exp(-1j * hypothesis.phases)
        self.readings = np.abs(readings) if site.amplitudes == "magnitude" else readings
        self.noise = site.stacked("noise_std")
        if hypothesis.error:
            self.noise = starting_noise(site, readings.reshape(len(readings), -1))
        clocks = [anchor.clock for anchor in site.anchors]  # a clock stays with its input
        moved = [clocks[index] for index in inputs]
        if moved != clocks or (self.noise < site.stacked("noise_std")).any():
            trial = Trial(site := with_anchors(site, noise_std=self.noise, clock=moved))

        def frames_of(table: np.ndarray) -> Frames:
            by_anchor = table[..., inputs].swapaxes(1, 2).reshape(len(table), -1)
            return replace(hypothesis.frames, readings=by_anchor)

        used = frames_of(np.where(hypothesis.usable, self.readings, np.nan))
        self.poses = find_poses(trial, used, hypothesis.error, start)
        site = replace(site, model_error=max(site.model_error, hypothesis.error))
        parts = hypothesis.parts if site.amplitudes == "iq" else 1
        self.equations = model = Equations(site, self.poses, frames_of(self.readings), parts)
        self.fields, self.as_read = map(self._table, (model.fields, model.fields * model.turns))
        self.strengths = self._table(model.strongest)
        if site.amplitudes != "iq":
            self.as_read = self.as_read.real

    @cached_property
    def predicted(self) -> np.ndarray:
        """For each input; 0 in a frame with no pose."""
        return np.nan_to_num(self.as_read[..., self.hypothesis.order])

    @cached_property
    def stds(self) -> np.ndarray:
        poses, hypothesis = self.poses, self.hypothesis
        claimed = hypothesis.trial.coupling.errors(
            np.nan_to_num(poses.positions), poses.orientations(hypothesis.site)
        )
        errors = np.fmax(claimed.field, hypothesis.error)[:, None, None]
        return np.hypot(self.noise[hypothesis.order], errors * self._sizes)

    @cached_property
    def residuals(self) -> np.ndarray:
        """(M, W, N): in standard deviations, and scaled up for what the poses have absorbed."""
        model, order = self.equations, self.hypothesis.order
        whole = np.repeat(np.abs(self.readings), model.parts, axis=1)  # for a frame with no pose
        misses = np.where(self._table(model.valid), self._table(model.residuals), np.nan)[
            ..., order
        ]
        misses = np.where(np.isfinite(misses), misses, whole)
        used = np.isfinite(misses) & self.hypothesis.usable
        counts = used.sum(axis=(1, 2))
        spare = counts - (model.free[:, 3:].sum(axis=1) + 3 * ~model.frames.placed)
        factors = np.where(used, np.sqrt(counts / spare.clip(1))[:, None, None], 1)
        return misses / np.repeat(self.stds, model.parts, axis=1) * factors

    @cached_property
    def losses(self) -> np.ndarray:
        """Cauchy's negative log-likelihood, so that no few readings decide. 0 where missing."""
        squares = self.residuals.reshape(*self.readings.shape[:2], -1, len(self.noise)) ** 2
        return np.nan_to_num(np.log1p(squares.mean(axis=2)))

    @cached_property
    def misfit(self) -> float:
        """Chi² over its degrees of freedom. A mean of logarithms lets no few frames decide."""
        squares = self.residuals[..., self.hypothesis.usable] ** 2
        means = np.nansum(squares, axis=(1, 2)) / np.isfinite(squares).sum(axis=(1, 2)).clip(1)
        return float(np.expm1(np.log1p(means).mean()))

    def input_losses(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(N,): means over these frames, as far as the input has a signal in them."""
        weights = 1 / (1 + (self.noise[self.hypothesis.order] / (ROUGH * self._sizes)) ** 2)
        weights = np.where(np.isfinite(self.readings), weights, 0)[rows]
        return (weights * self.losses[rows]).sum((0, 1)) / weights.sum((0, 1)).clip(1e-300)

    def shape_error(self) -> float:
        """The mean relative error, once each input has the gain, sign and phase that suit it."""
        readings, predicted = self.readings, self.predicted
        if np.iscomplexobj(readings):
            readings, predicted = np.abs(readings), np.abs(predicted)
        predicted = predicted * np.nan_to_num(column_medians(readings / predicted))
        floor = useful_level(self.equations.frames.readings) / 5
        sizes = np.abs(readings) + np.abs(predicted) + floor
        return float(np.nanmean(np.abs(readings - predicted) / sizes))

    @cached_property
    def sound_inputs(self) -> np.ndarray:
        """(N,): those within 2 sigmas of what the hypothesis claims, as in a taped survey."""
        return self.input_losses() < np.log1p(2.0**2)

    @property
    def is_sound(self) -> bool:
        return bool(self.sound_inputs[self.hypothesis.usable].all())

    @cached_property
    def _sizes(self) -> np.ndarray:
        """A reading far above the field counts as one error of 100%, however far."""
        return np.fmax(self.strengths[..., self.hypothesis.order], np.abs(self.readings))

    def _table(self, rows: np.ndarray) -> np.ndarray:
        return rows.reshape(len(rows), len(self.noise), -1).swapaxes(1, 2)
