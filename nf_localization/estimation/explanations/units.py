"""Explanations by what the numbers mean: their unit, that of the site, decibels, lost signs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nf_localization.estimation.explanations.trial import FITTED, Outcome, Trial
from nf_localization.model import Site

_LENGTH_UNITS = {"millimetres": 1e3, "centimetres": 1e2, "inches": 1 / 0.0254}
_LARGEST_SITE = 60.0  # m; a larger one is more likely to be in another unit than the readings are
_SAME_GAIN = 0.15  # logarithms of gains that are this close may differ by a rough survey alone
_OTHER_UNIT = 5.0  # a factor that no battery or detuned coil gives
_DECIBELS = 10, 160  # between a frame's strongest and weakest reading


def unit_faults(site: Site, frames: np.ndarray) -> Iterator[tuple[float, str]]:
    """The misfit that each explanation leaves at the rough model error, and its words."""
    outcome, gains = _at_any_gain(site, frames)
    factor = float(np.median(gains))
    if np.median(np.abs(np.log(gains / factor))) < _SAME_GAIN < abs(np.log(factor)):
        yield FITTED * outcome.misfit, _length_words(site, factor) or gain_words(factor)
    if site.amplitudes == "iq":
        return
    sizes = replace(site, amplitudes="magnitude")
    if site.amplitudes == "signed" and not (frames < 0).any():
        words = "no signs: the readings are magnitudes; set amplitudes: magnitude"
        yield Trial(sizes).run(frames).misfit, words
    spans = np.nanmax(frames, axis=1) - np.nanmin(frames, axis=1)
    if _DECIBELS[0] < np.median(spans) < _DECIBELS[1]:
        levels = 10 ** ((frames - np.nanmax(frames)) / 20)
        words = "levels in dB: send 10^(dB/20) instead, and set amplitudes: magnitude"
        yield _at_any_gain(sizes, levels, rescale_noise=True)[0].misfit, words


def gain_words(factor: float) -> str:
    digits = 2 + (1 < factor < 10) + (abs(factor - 1) < 0.015)
    finding = f"common gain: all readings are {factor:.{digits}g} times what the site predicts"
    if 1 / _OTHER_UNIT < factor < _OTHER_UNIT:
        return f"{finding}; correct the gain, or set agent_gain: drifting"
    return f"{finding}; check their unit, and the gain"


def _length_words(site: Site, factor: float) -> str:
    """Lengths that are k times too large make the readings k³ times too strong."""
    for name, scale in _LENGTH_UNITS.items():
        if _span(site) > _LARGEST_SITE and 0.5 < factor / scale**3 < 2:
            return f"lengths in {name}: give the site's positions and bounds in metres"
    return ""


def _span(site: Site) -> float:
    return float(np.linalg.norm(np.ptp(site.stacked("position"), axis=0)))


def _at_any_gain(
    site: Site, frames: np.ndarray, rescale_noise: bool = False
) -> tuple[Outcome, np.ndarray]:
    """The fit with a free gain, and each frame's. It starts from the readings' own level."""
    corners = np.vstack([site.bounds, site.stacked("position")])
    bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
    expected = 0.3 / (0.4 * _span(site) or site.size) ** 3  # half way across, and askew
    level = float(np.nanmedian(np.abs(frames) / site.stacked("gain")) / expected) or 1.0
    level = level if rescale_noise or not 0.05 < level < 20 else 1.0
    floor = np.nanmedian(np.abs(frames)) / 100 if level > 1 or rescale_noise else 0.0
    anchors = [
        replace(
            anchor,
            gain=level * anchor.gain,
            noise_std=max(floor, 0.0 if rescale_noise else anchor.noise_std),
        )
        for anchor in site.anchors
    ]
    outcome = Trial(replace(site, anchors=tuple(anchors), bounds=bounds, agent_gain="free")).run(
        frames
    )
    return outcome, level * np.nan_to_num(np.linalg.norm(outcome.moments, axis=1), nan=1.0)
