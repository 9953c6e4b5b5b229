"""Turns the given site and frames into a start from which a descent reaches the right site."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nf_localization.estimation.calibration.fit.poses import roughly, without_receiver
from nf_localization.estimation.calibration.fit.survey import Survey
from nf_localization.estimation.calibration.refusals import advice, check_positions
from nf_localization.estimation.calibration.room import Room
from nf_localization.estimation.calibration.settings import CalibrationSettings
from nf_localization.estimation.calibration.start.clipping import Clipping
from nf_localization.estimation.calibration.start.conductors import more_planes
from nf_localization.estimation.calibration.start.lost import relocations
from nf_localization.estimation.calibration.start.phases import (
    common_phases,
    fit_phases,
    quadrature_offsets,
)
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.estimation.explanations.frames import (
    SAMPLE,
    Frames,
    starting_noise,
    useful_level,
)
from nf_localization.estimation.explanations.hypothesis import Fit, Hypothesis
from nf_localization.estimation.explanations.proposals.cables import Cables, background
from nf_localization.estimation.explanations.proposals.matching import Matching
from nf_localization.estimation.explanations.proposals.units import OTHER_UNIT
from nf_localization.estimation.explanations.robust import finite_median
from nf_localization.estimation.explanations.search import Proposer, search, simplified
from nf_localization.estimation.stream.quadrature import PhaseRemover
from nf_localization.model import InputError, Site

_WILD = 1.7  # within this factor, the descent finds a gain, and a rough estimate may be wrong


@dataclass(frozen=True)
class Preparation:
    """`frames` have real readings of an ideal receiver, and of the usable anchors only.

    The survey's site describes those, so its phases and offsets are zero. What was taken off the
    recorded readings is in `offsets` and `phases` (N,); a real reading of 1 stands for `carriers`.
    """

    survey: Survey
    frames: Frames
    wiring: Hypothesis
    relocated: np.ndarray
    clipping: Clipping
    offsets: np.ndarray
    phases: np.ndarray
    carriers: np.ndarray

    @property
    def has_large_offsets(self) -> bool:
        return bool(self.wiring.offsets[self.wiring.usable].any())


def prepare(given: Site, frames: Frames, settings: CalibrationSettings) -> Preparation:
    clipping, offsets = Clipping.suspected(frames), given.stacked("offset")
    readings = np.where(clipping.readings, np.nan, frames.readings) - offsets
    phases, carriers = given.stacked("phase"), np.ones(len(offsets))
    if given.amplitudes == "iq":
        readings, across, phases, carriers = _in_phase(roughly(given), readings, settings)
        offsets = offsets + across
    frames, site = replace(frames, readings=readings), without_receiver(given)
    wiring = _explained(site, frames, settings)
    usable = _usable(wiring.usable, np.isfinite(readings).any(axis=0), settings)
    factors, unit = _factors_to_keep(site, np.abs(wiring.scales), usable, settings)
    scales = np.where(usable, np.copysign(factors, wiring.scales), factors)
    wiring = replace(wiring, scales=scales, usable=usable)
    start = rewired(roughly(replace(wiring.site, model_error=given.model_error)), wiring)
    start = with_anchors(
        start, gain=start.stacked("gain") * factors, noise_std=start.stacked("noise_std") * unit
    )
    frames = replace(frames, readings=np.where(usable, readings - wiring.offsets, np.nan))
    level = useful_level(frames.readings / start.stacked("gain"))
    moved = (wiring.site.stacked("position") != site.stacked("position")).any(axis=1)
    return Preparation(
        survey=Survey(start, settings, usable, level),
        frames=frames,
        wiring=wiring,
        relocated=moved[wiring.order] & usable,
        clipping=clipping,
        offsets=np.where(usable, offsets + wiring.offsets, given.stacked("offset")),
        phases=np.where(usable, phases, given.stacked("phase")),
        carriers=carriers,
    )


def _first_hypothesis(site: Site, frames: Frames) -> Fit:
    """On a sample of the frames, and whatever errors the site claims."""
    frames = frames.sample(max(SAMPLE // 2, 3 * len(site.anchors)))
    return Fit(Hypothesis.of(replace(site, model_error=0.0, error_map=None), frames))


def rewired(site: Site, wiring: Hypothesis) -> Site:
    """Ids, noise and phases belong to the channels; all else comes with the coil."""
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
    )


def _explained(site: Site, frames: Frames, settings: CalibrationSettings) -> Hypothesis:
    """The best hypothesis, with the gains and the usable channels that its own poses show."""
    quantities, first = settings.quantities, _first_hypothesis(site, frames)
    check_positions(first)
    cables = Cables(True, fits_offsets="offset" in quantities and site.amplitudes != "iq")
    proposers: list[Proposer] = [lambda fit: [Cables(True).rewired(fit)]]
    if "field" in quantities:  # before the offsets, which a bent field looks much like
        proposers.append(partial(more_planes, Room.of(site, frames.positions)))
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


def _is_enough(fit: Fit) -> bool:
    """Wild gains can make up for a plane, so they do not end a round."""
    return fit.is_sound and bool((np.abs(fit.hypothesis.scales) == 1).all())


def _in_phase(
    site: Site, readings: np.ndarray, settings: CalibrationSettings
) -> tuple[np.ndarray, ...]:
    """I/Q readings as real ones, with their offsets, phases and carriers.

    A common phase that stays is taken off too, so that the sign stays and an offset can be fitted.
    """
    noise_stds, offsets = starting_noise(site, readings), np.zeros(readings.shape[1])
    if "offset" in settings.quantities:
        offsets = quadrature_offsets(readings, noise_stds)
    readings = readings - offsets
    phases = fit_phases(readings, noise_stds, site.stacked("phase"))
    turned = readings * np.exp(-1j * phases) / (np.abs(readings) + noise_stds)
    lasting = common_phases(turned.reshape(1, -1)).item()
    aligned = with_anchors(site, phase=phases + lasting, noise_std=noise_stds)
    return PhaseRemover(aligned).signed(readings), offsets, phases, np.exp(1j * (phases + lasting))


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
