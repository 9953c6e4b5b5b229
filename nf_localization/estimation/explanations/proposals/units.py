"""Proposes what the numbers mean: their unit, decibels, or magnitudes that have lost their sign."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nf_localization.estimation.explanations.hypothesis import Fit, Hypothesis
from nf_localization.estimation.explanations.robust import column_medians, finite_median

OTHER_UNIT = 2.0
"""A factor on all gains that is no error of a survey, and that the readings' size alone shows."""
_DECIBELS = 10, 160  # between a frame's strongest and weakest reading: factors of 3 to 1e8


def magnitudes(fit: Fit) -> Iterator[Fit]:
    hypothesis, site, readings = fit.hypothesis, fit.hypothesis.site, fit.hypothesis.frames.readings
    if fit.is_sound or site.amplitudes == "iq" or hypothesis.causes:
        return
    sizes = Hypothesis.of(replace(site, amplitudes="magnitude"), hypothesis.frames)
    if site.amplitudes == "signed" and not (readings < 0).any():
        yield Fit(replace(sizes, causes={"no signs": np.empty(0)}))
    spans = np.nanmax(readings, axis=1) - np.nanmin(readings, axis=1)
    if _DECIBELS[0] < np.median(spans) < _DECIBELS[1]:
        levels = replace(sizes.frames, readings=10 ** ((readings - np.nanmax(readings)) / 20))
        sizes = replace(sizes, frames=levels, causes={"levels in dB": np.empty(0)})
        *_, scales = rough_scales(sizes, False)
        gains = Fit(at_any_gain(replace(sizes, scales=scales))).poses.gains[sizes.training]
        yield Fit(replace(sizes, scales=scales * finite_median(gains, 1.0)))


def rough_scales(hypothesis: Hypothesis, each_its_own: bool) -> Iterator[np.ndarray]:
    """The scales as they are, and then from the readings' size, if that suggests another unit."""
    yield hypothesis.scales
    frames = hypothesis.frames[hypothesis.training]
    low, high = hypothesis.site.bounds
    anywhere = np.random.default_rng(0).uniform(low, high, (len(frames), 3))
    positions = np.where(frames.placed[:, None], frames.positions, anywhere)
    strengths = np.linalg.norm(hypothesis.trial.coupling.fields(positions)[0], axis=-1)
    strengths = strengths[:, None] * [[coil.gain] for coil in hypothesis.site.body.coils]
    sizes = np.abs(hypothesis.levels[hypothesis.training] / hypothesis.scales)
    factors = 2 * column_medians(sizes) / column_medians(strengths)[hypothesis.order]
    factors[~(factors > 0)] = np.nan
    common = finite_median(factors, 1.0)
    if abs(np.log(common)) > np.log(OTHER_UNIT):
        yield hypothesis.scales * common
    if each_its_own and (wild := np.abs(np.log(factors / common)) > 2 * np.log(OTHER_UNIT)).any():
        yield hypothesis.scales * np.where(wild, factors, common)


def at_any_gain(hypothesis: Hypothesis) -> Hypothesis:
    """With the agent's gain free in each frame, if a reading is then still spare."""
    if hypothesis.usable.sum() * len(hypothesis.coil_order) <= 6 + hypothesis.site.body.has_twist:
        return hypothesis
    return hypothesis.with_site(replace(hypothesis.site, agent_gain="free"))
