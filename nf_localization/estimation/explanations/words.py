"""An accepted hypothesis in words, as "cause: detail; cure"."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from nf_localization.estimation.explanations.hypothesis import Fit, Hypothesis
from nf_localization.model import Site

FIELD = (
    "field needs calibrating: the readings are off as metal or a rough survey makes them; calibrate"
)
UNKNOWN = (
    "cause unknown: no pose explains the readings, and we cannot tell why; "
    "check the anchors' order and the units, then calibrate"
)
MOVED = "moved anchor"
MEND = (
    "record a minute of driving or walking, and mend the site with "
    "`nf-localization calibrate SITE RECORDING -o SITE --force`"
)
CROSSED = (
    "miswired coils: a coil of the agent, or a crossed anchor, is reversed or swapped with "
    "another; check the leads and the order of each"
)
LARGEST_SITE = 60.0
"""In m. A larger one is more likely to be in another unit than the readings are."""
_LENGTH_UNITS = {"millimetres": 1e3, "centimetres": 1e2, "inches": 1 / 0.0254}
_PLAIN = {
    "no signs": "the readings are magnitudes; set amplitudes: magnitude",
    "levels in dB": "send 10^(dB/20) instead, and set amplitudes: magnitude",
}


def wiring_words(fit: Fit) -> str:
    """Empty if a channel that was left out is neither dead nor stuck, and so is unexplained."""
    hypothesis, site = fit.hypothesis, fit.hypothesis.site
    common, ids = hypothesis.common_gain, np.array(site.ids)
    failed = dict(_failed_channels(fit))
    sound = ~np.isin(ids, list(failed))
    if (sound & ~hypothesis.usable).any():
        return ""
    if hypothesis.is_one_of_several:
        return CROSSED
    words = [f"{name}: {_PLAIN[name]}" for name in hypothesis.causes]
    if common != 1 and not site.free_gain and "levels in dB" not in hypothesis.causes:
        words.append(_length_words(site, common) or _gain_words(common))
    coils, factors = [f"coil {coil.id}" for coil in site.body.coils], hypothesis.coil_scales
    words += [_swapped_words(hypothesis), *failed.values()]
    words += [
        f"dead coil: no anchor hears {name}; check its cable"
        for name in compress(coils, np.isnan(factors))
    ]
    names = np.array([*ids[sound], *coils])
    factors = np.append(hypothesis.scales[sound] / common, factors)
    own = np.abs(np.abs(factors) - 1) > 0
    for name, factor in zip(names[own], factors[own], strict=True):
        words.append(f"wrong gain: {name} reads {factor:.2g} times what it should; calibrate")
    if listed := " and ".join(names[factors == -1]):
        words.append(f"reversed polarity: {listed}; swap the two leads of each, or calibrate")
    return "; ".join(filter(None, words))


def parameter_words(site: Site, name: str, values: np.ndarray) -> str:
    """Gains are shares of the readings that are too much. Many wrong ones are a rough survey."""
    if name == "offsets":
        sizes = np.linalg.norm(values.reshape(-1, len(site.anchors)), axis=0)
        size = np.median(sizes / site.stacked("noise_std"))
        amount = f", typically {size:.2g} times noise_std" if size > 0.5 else ""
        return f"offsets: anchors add a constant{amount}; declare each offset, or calibrate"
    if name == "delays":
        return "read in turn: the anchors are read at different times; declare each one's delay"
    if name not in ("gains", "coil gains"):
        return _gain_words(1 / (1 - values[0]))
    names = site.ids if name == "gains" else [f"coil {coil.id}" for coil in site.body.coils]
    errors = values - np.median(values if len(values) > 2 else [*values, 0])  # two have no majority
    first, second = np.argsort(-np.abs(errors))[:2]
    if abs(errors[first]) < 4 * abs(errors[second]):
        return FIELD
    factor = 1 / (1 - errors[first])
    return f"wrong gain: {names[first]} reads {factor:.3g} times what it should; calibrate"


def misfit_words(fit: Fit) -> str:
    """For a fit that does without one anchor, whose cables are right."""
    id_ = fit.hypothesis.site.ids[int(fit.hypothesis.usable.argmin())]
    return dict(_failed_channels(fit)).get(id_) or (
        f"{MOVED}: {id_} seems to have been moved or replaced; {MEND}"
    )


def span_of(site: Site) -> float:
    return float(np.linalg.norm(np.ptp(site.stacked("position"), axis=0)))


def _failed_channels(fit: Fit) -> Iterator[tuple[str, str]]:
    hypothesis, site = fit.hypothesis, fit.hypothesis.site
    suspects = ~hypothesis.usable | (np.abs(hypothesis.scales) != hypothesis.common_gain)
    for channel in np.flatnonzero(suspects).tolist():
        readings, id_ = hypothesis.levels[..., channel], site.ids[channel]
        if np.nanmedian(np.abs(readings)) < 2 * site.anchors[channel].noise_std:
            yield id_, f"dead anchor: {id_} reads only noise; check its cable"
        elif len(np.unique(readings[np.isfinite(readings)])) <= readings.shape[1]:
            yield id_, f"stuck anchor: {id_} repeats one reading; restart its receiver"


def _swapped_words(hypothesis: Hypothesis) -> str:
    ids, order = hypothesis.site.ids, hypothesis.order.tolist()
    moved = {channel: coil for channel, coil in enumerate(order) if channel != coil}
    if all(order[coil] == channel for channel, coil in moved.items()):
        findings = [f"{ids[one]} and {ids[other]}" for one, other in moved.items() if one < other]
    else:
        findings = [f"{ids[channel]} reads {ids[coil]}" for channel, coil in moved.items()]
    return f"swapped cables: {', '.join(findings)}; swap them back, or calibrate" * bool(moved)


def _gain_words(factor: float) -> str:
    digits = 2 + (1 < factor < 10) + (abs(factor - 1) < 0.015)
    finding = f"common gain: all readings are {factor:.{digits}g} times what the site predicts"
    if 1 / 5 < factor < 5:  # as a battery or a detuned coil can give
        return f"{finding}; correct the gain, or set agent_gain: drifting"
    return f"{finding}; check their unit, and the gain"


def _length_words(site: Site, factor: float) -> str:
    """Lengths that are k times too large make the readings k³ times too strong."""
    for name, scale in _LENGTH_UNITS.items():
        if span_of(site) > LARGEST_SITE and 0.5 < factor / scale**3 < 2:
            return f"lengths in {name}: give the site's positions and bounds in metres"
    return ""
