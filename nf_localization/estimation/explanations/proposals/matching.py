"""Compares each input's readings with each anchor's field, at poses that are roughly right.

The measure is the median deviation of log |reading / prediction|, here called the scatter. No gain
and no polarity changes it, and taken over the differences between frames, no offset does.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from nf_localization.estimation.explanations.anchors import sensors_of
from nf_localization.estimation.explanations.hypothesis import Fit, Hypothesis
from nf_localization.estimation.explanations.proposals.polarity import polarities
from nf_localization.estimation.explanations.robust import column_medians, finite_median
from nf_localization.estimation.explanations.search import RATIO
from nf_localization.estimation.explanations.trial import ROUGH

_UNRELATED = 0.45  # Gaussian noise has a scatter of 0.7 against a steady field
_FEWEST_FRAMES = 8  # to tell two coils apart: their scatter is then known to 40%


class Matching:
    """Of a fit's training frames. An anchor's field counts only where it is clear of a null."""

    def __init__(self, fit: Fit, ignored: np.ndarray | bool = False) -> None:
        hypothesis, rows = fit.hypothesis, fit.hypothesis.training
        self._frames, self._site = hypothesis.frames[rows], hypothesis.site
        tables = (
            np.where(ignored, np.nan, hypothesis.levels),
            fit.fields,
            fit.as_read,
            fit.strengths,
        )
        self._readings, self._fields, self._as_read, self._strengths = (
            table[rows].reshape(-1, table.shape[2]) for table in tables
        )
        if self._site.amplitudes == "signed":
            self._fields = self._fields.real
        self._noise, self._common_gain = fit.noise, hypothesis.common_gain
        self._agent_gain = finite_median(fit.poses.gains[rows], 1.0)
        self._near_null = 4 * (hypothesis.error or ROUGH)  # where that error is a quarter
        self._clear = self._clear_of(self._fields, self._strengths)

    def gains(self, order: np.ndarray) -> np.ndarray:
        """(N,): of each input on its anchor, at an agent's gain of 1. NaN if it is unrelated."""
        logs, scatter = _compared(self._readings, self._clear[:, order])
        return np.where(scatter < _UNRELATED, np.exp(logs) * self._agent_gain, np.nan)

    def follows(self, order: np.ndarray) -> np.ndarray:
        """(N,): whether each input follows its anchor, or there is nothing to tell by."""
        untested = ~np.isfinite(self._readings * self._clear[:, order]).any(axis=0)
        return np.isfinite(self.gains(order)) | untested

    def rewired(self, base: Hypothesis, suspects: np.ndarray, fits_offsets: bool) -> Hypothesis:
        """Any input may be reversed. Only `suspects` (N,) are swapped, rescaled or left out."""
        movable = np.outer(suspects, suspects) | np.eye(len(suspects), dtype=bool)
        plain = np.where(movable, self._table(self._readings, self._clear), np.inf)
        order, offsets = self._order(plain), base.offsets
        if fits_offsets:
            shifted = np.where(movable, self._table(*self._differences()), np.inf)
            order = self._order(np.minimum(plain, RATIO * shifted))
            plain, shifted = (table[range(len(order)), order] for table in (plain, shifted))
            needed = shifted < np.minimum(plain / RATIO, _UNRELATED)
            is_background = needed.mean() > 0.5  # which a weak input may not show on its own
            offsets = offsets + self._take_offsets(order, needed | is_background)
        usable, gains = self.follows(order) | ~suspects, self.gains(order)
        is_measured = self._site.free_gain or self._frames.placed.any()
        common = finite_median(gains, 1.0) if is_measured else self._common_gain
        common = common if abs(np.log(common)) > 2 * ROUGH else 1.0
        shares = column_medians(np.abs(self._clear / self._strengths))[order]
        shows = shares * np.abs(gains / common - 1) > 2 * ROUGH  # no tilt near a null gives that
        gains = np.where(suspects & shows & is_wild(np.log(gains / common)), gains, common)
        signs, phases, q_signs = self._polarities(base, order, usable, bool(suspects.all()))
        spare = usable.sum() * len(base.coil_order) - base.site.unknowns
        if usable.sum() <= len(usable) / 2 or spare <= 1:
            usable = np.ones(len(usable), bool)
        found = replace(base, order=order, scales=signs * gains, offsets=offsets, usable=usable)
        return replace(found, phases=phases, q_signs=q_signs) if suspects.all() else found

    def _clear_of(self, fields: np.ndarray, strengths: np.ndarray) -> np.ndarray:
        """NaN near a null and, as long as enough frames are left, near the noise."""
        loudness = (
            np.where(np.abs(fields) > self._near_null * strengths, np.abs(fields), 0) / self._noise
        )
        loudest = np.sort(loudness, axis=0)[-min(len(loudness), 2 * _FEWEST_FRAMES)]
        return np.where((loudness > 0) & (loudness >= np.minimum(loudest, 10)), fields, np.nan)

    def _differences(self) -> tuple[np.ndarray, np.ndarray]:
        """Of readings and fields, in about 100 pairs of frames that are far apart."""
        count, fields = len(self._fields), self._as_read
        lags = np.linspace(count / 2, count / 4, max(1, 100 // count), dtype=int)
        ones, others = np.tile(range(count), len(lags)), np.add.outer(lags, range(count)) % count
        strengths = np.hypot(self._strengths[ones], self._strengths[others.ravel()])
        changes = self._clear_of(fields[ones] - fields[others.ravel()], strengths)
        return self._readings[ones] - self._readings[others.ravel()], changes

    def _table(self, readings: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """(N, N), inputs by anchors: the scatter, with a price on a wild gain."""
        pairs = [_compared(channel[:, None], fields) for channel in readings.T]
        logs, scatter = np.swapaxes(pairs, 0, 1)
        counts = 1.0 * np.isfinite(readings).T @ np.isfinite(fields)
        known = np.isfinite(scatter) & (counts >= min(_FEWEST_FRAMES, len(readings) / 2))
        price = ROUGH * is_wild(logs - np.log(self._common_gain))
        return np.where(known, scatter.clip(ROUGH / 2) + price, np.inf)

    def _order(self, scatter: np.ndarray) -> np.ndarray:
        """The anchor that each input reads. Whole sensors change places first, then single ones."""
        order, sensors = np.arange(len(scatter)), sensors_of(self._site)
        for size in {len(sensor) for sensor in sensors}:
            coils = np.array([sensor for sensor in sensors if len(sensor) == size])
            logs = np.log(scatter[coils[:, None], coils].clip(max=2 * _UNRELATED))
            order[coils] = coils[_assignment(np.exp(logs.mean(axis=2)), size)]
        return order[_assignment(scatter[:, order], 1)]

    def _take_offsets(self, order: np.ndarray, needed: np.ndarray) -> np.ndarray:
        """Takes them off the readings. They show best in the weaker half of the fields."""
        if not needed.any():
            return np.zeros(len(order))
        changes, predicted = self._differences()
        slopes, strengths = column_medians(changes / predicted[:, order]), self._strengths[:, order]
        rests = self._readings - slopes * self._as_read[:, order]
        strengths = np.where(np.isfinite(rests), strengths, np.nan)
        weak = np.where(strengths <= column_medians(strengths), rests, np.nan)
        offsets = np.where(needed, np.nan_to_num(column_medians(weak)), 0.0)
        self._readings = self._readings - offsets
        return offsets

    def _polarities(
        self, base: Hypothesis, order: np.ndarray, usable: np.ndarray, tries_q: bool
    ) -> np.ndarray:
        """(3, N): as `polarities` gives them, for each clock."""
        result, kind = np.outer([1.0, 0, 1], np.ones(len(order))), base.site.amplitudes
        clocks = np.array([anchor.clock * (kind == "iq") for anchor in base.site.anchors])
        known = np.repeat(self._frames.aimed & (kind == "signed"), len(base.coil_order))
        fields = np.where(usable, self._clear[:, order], np.nan)
        fields = fields if kind == "iq" else fields.real
        for inputs in [clocks == clock for clock in np.unique(clocks)] * (kind != "magnitude"):
            tables = self._readings[:, inputs], fields[:, inputs]
            result[:, inputs] = polarities(*tables, known, tries_q and kind == "iq")
        return result


def _compared(readings: np.ndarray, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column, the logarithm of the gain and the scatter."""
    logs = np.log(np.abs(readings / fields))
    centres = column_medians(logs)
    return centres, column_medians(np.abs(logs - centres))


def is_wild(log_gains: np.ndarray) -> np.ndarray:
    return np.abs(log_gains) > 5 * ROUGH


def _assignment(scatter: np.ndarray, coils: int) -> np.ndarray:
    """Cables change places only if that is clearly better. Several coils tell it more surely."""
    better = RATIO ** (1 / np.sqrt(coils))
    costs = np.log(scatter.clip(max=2 * _UNRELATED)) - np.log(better) * np.eye(len(scatter))
    channels, order = linear_sum_assignment(costs)
    cycles = connected_components(np.eye(len(order))[order])[1]
    own, other = np.diag(scatter), scatter[channels, order]
    proven = (other < _UNRELATED) & (own > better * other)
    return np.where(np.isin(cycles, cycles[proven]), order, channels)
