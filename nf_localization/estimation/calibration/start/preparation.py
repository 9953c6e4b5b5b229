"""Turns the given site and frames into a start from which a descent reaches the right site."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nf_localization.estimation.calibration.field.conductors import more_planes
from nf_localization.estimation.calibration.field.rivals import other_radiation
from nf_localization.estimation.calibration.fit.survey import Survey
from nf_localization.estimation.calibration.refusals import advice, check_positions
from nf_localization.estimation.calibration.room import Room
from nf_localization.estimation.calibration.settings import CalibrationSettings
from nf_localization.estimation.calibration.start.clipping import Clipping
from nf_localization.estimation.calibration.start.lost import relocations
from nf_localization.estimation.explanations.anchors import (
    with_anchors,
    with_coils,
    without_receiver,
)
from nf_localization.estimation.explanations.frames import SAMPLE, Frames
from nf_localization.estimation.explanations.hypothesis import Fit, Hypothesis
from nf_localization.estimation.explanations.proposals.cables import Cables, background
from nf_localization.estimation.explanations.proposals.coils import coil_faults, without_dead_coils
from nf_localization.estimation.explanations.proposals.matching import Matching
from nf_localization.estimation.explanations.proposals.units import OTHER_UNIT
from nf_localization.estimation.explanations.robust import finite_median
from nf_localization.estimation.explanations.search import Proposer, search, simplified
from nf_localization.estimation.explanations.trial import ROUGH
from nf_localization.estimation.explanations.words import CROSSED
from nf_localization.model import InputError, Site
from nf_localization.model.rotations import wrapped

_WILD = 1.7  # within this factor, the descent finds a gain, and a rough estimate may be wrong


@dataclass(frozen=True)
class Preparation:
    """The survey's site describes the `frames`, in which what cannot be used is NaN."""

    survey: Survey
    frames: Frames
    wiring: Hypothesis
    relocated: np.ndarray
    clipping: Clipping

    @property
    def has_large_offsets(self) -> bool:
        return bool(self.wiring.offsets[self.wiring.usable].any())


def prepare(given: Site, frames: Frames, settings: CalibrationSettings) -> Preparation:
    clipping = Clipping.suspected(frames)
    raw = np.where(clipping.readings, np.nan, frames.readings)
    site, ideal = without_receiver(given, replace(frames, readings=raw))
    wiring = _explained(site, ideal, settings)
    if wiring.is_one_of_several:
        raise InputError(f"{CROSSED}, or add true poses")
    heard = np.isfinite(raw).reshape(len(raw), len(site.anchors), -1).sum(axis=(0, 2)) > 0
    usable = _usable(wiring.usable, heard, settings)
    factors, unit = _factors_to_keep(site, np.abs(wiring.scales), usable, settings)
    scales = np.where(usable, np.copysign(factors, wiring.scales), factors)
    wiring = replace(wiring, scales=scales, usable=usable)
    start = _with_receiver(rewired(wiring.site, wiring), given, wiring)
    start = with_anchors(
        replace(start, model_error=max(given.model_error, 2 * ROUGH)),
        gain=start.stacked("gain") * factors,
        noise_std=start.stacked("noise_std") * unit,
    )
    used = np.outer(usable, np.isfinite(wiring.coil_scales)).ravel()
    frames = replace(frames, readings=np.where(used, raw, np.nan))
    moved = (wiring.site.stacked("position") != site.stacked("position")).any(axis=1)
    return Preparation(
        Survey(start, settings, frames), frames, wiring, moved[wiring.order] & usable, clipping
    )


def rewired(site: Site, wiring: Hypothesis) -> Site:
    """Ids, noise and phases belong to the inputs; all else comes with the coil."""
    if (wiring.coil_scales != 1).any() or (np.diff(wiring.coil_order) < 0).any():
        own = [site.body.coils[index] for index in wiring.coil_order]
        scales = zip(own, np.nan_to_num(wiring.coil_scales, nan=1.0).tolist(), strict=True)
        site = with_coils(
            site, [replace(c, axis=s * c.axis + 0.0, gain=abs(s) * c.gain) for c, s in scales]
        )
    coils = [site.anchors[index] for index in wiring.order]
    pairs = list(zip(coils, np.sign(wiring.scales).astype(int), strict=True))
    return with_anchors(
        site,
        position=[coil.position for coil in coils],
        axis=[sign * coil.axis + 0.0 for coil, sign in pairs],
        wire=[None if coil.wire is None else coil.wire[::sign] for coil, sign in pairs],
        sources=[
            None if coil.sources is None else coil.sources * [1, 1, 1, sign] for coil, sign in pairs
        ],
        gain=[coil.gain for coil in coils],
        errors=[coil.errors for coil in coils],
    )


def _with_receiver(site: Site, given: Site, wiring: Hypothesis) -> Site:
    """The given receiver, and after it that of the wiring."""
    phases, q_signs = given.stacked("phase"), np.where(wiring.usable, wiring.q_signs, 1)
    offsets = wiring.usable * wiring.offsets * np.exp(1j * phases * (given.amplitudes == "iq"))
    return with_anchors(
        site,
        offset=given.stacked("offset") + offsets.real + 1j * given.stacked("q_sign") * offsets.imag,
        phase=np.where(
            wiring.usable & (given.amplitudes == "iq"),
            wrapped(q_signs * phases + wiring.phases),
            phases,
        ),
        crosstalk=[anchor.crosstalk for anchor in given.anchors],
        q_sign=(q_signs * given.stacked("q_sign")).astype(int),
    )


def _explained(site: Site, frames: Frames, settings: CalibrationSettings) -> Hypothesis:
    """The best hypothesis, with the gains and the usable inputs that its own poses show.

    It is sought on a sample of the frames, and whatever errors the site claims.
    """
    frames, quantities = frames.sample(max(SAMPLE // 2, 3 * len(site.anchors))), settings.quantities
    given = Hypothesis.of(replace(site, model_error=0.0, error_map=None), frames)
    first = Fit(without_dead_coils(replace(given, parts=2)))
    check_positions(first)
    cables = Cables(True, fits_offsets="offset" in quantities)
    proposers: list[Proposer] = [lambda fit: [Cables(True).rewired(fit)], coil_faults]
    if "field" in quantities:  # before the offsets, which a bent field looks much like
        proposers += [_radiating, partial(more_planes, Room.of(site, frames.positions))]
    proposers.append(cables)
    if {"gain", "position", "axis"} <= quantities:
        proposers.append(partial(relocations, cables))
    best = search(search(first, [background] * cables.fits_offsets), proposers, _is_enough)
    if best.hypothesis.offsets.any():  # the fit finds small ones, and can reject them
        best = simplified(best, Fit(replace(best.hypothesis, offsets=first.hypothesis.offsets)))
    if len(best.hypothesis.site.planes) > len(site.planes):
        without = replace(best.hypothesis.site, planes=site.planes)
        best = simplified(best, Fit(best.hypothesis.with_site(without)))
    matching, order = Matching(best), best.hypothesis.order
    gains = matching.gains(order)
    gains = np.where(np.isfinite(gains), gains, finite_median(gains, 1.0))
    scales = np.copysign(gains, best.hypothesis.scales)
    return replace(best.hypothesis, scales=scales, usable=matching.follows(order))


def _radiating(fit: Fit) -> Iterator[Fit]:
    if not fit.is_sound and (site := other_radiation(fit.hypothesis.site)):
        yield (rival := Fit(fit.hypothesis.with_site(site)))
        yield from Cables(True)(rival)


def _is_enough(fit: Fit) -> bool:
    """Wild gains can make up for a plane, so they do not end a round."""
    return fit.is_sound and bool((np.abs(fit.hypothesis.scales) == 1).all())


def _usable(follows: np.ndarray, heard: np.ndarray, settings: CalibrationSettings) -> np.ndarray:
    usable = follows & heard
    if usable.sum() <= heard.sum() / 2:
        raise InputError(
            f"the readings of {(heard & ~usable).sum()} of the {len(usable)} anchors do not follow "
            f"the coil; {advice(settings)}"
        )
    return usable


def _factors_to_keep(
    site: Site, factors: np.ndarray, usable: np.ndarray, settings: CalibrationSettings
) -> tuple[np.ndarray, float]:
    """Rough gains replace the survey's only where that is clearly wrong. Also gives the change of
    unit that they suggest, or 1.
    """
    common = float(np.median(factors[usable]))
    unit = common if abs(np.log(common)) > np.log(OTHER_UNIT) else 1.0
    if "gain" not in settings.quantities:
        if unit != 1 and not site.free_gain:
            raise InputError(
                f"the readings are {common:.3g} times what the site's gains give; fit the gain too"
            )
        return np.ones(len(factors)), 1.0
    if site.free_gain:
        factors, common = factors * unit / common, unit
    elif abs(np.log(common)) < 2 * settings.gain_sigma:
        common = 1.0
    wild = np.abs(np.log(factors / common)) > np.log(_WILD)
    return np.where(usable, np.where(wild, factors, common), unit), unit
