"""Turns the given site and frames into a start from which a descent reaches the right site."""

from dataclasses import dataclass, replace

import numpy as np

from nf_localization.estimation.calibration.fit.survey import Survey, with_anchors
from nf_localization.estimation.calibration.refusals import advice, check_positions
from nf_localization.estimation.calibration.room import is_near_bounds
from nf_localization.estimation.calibration.selection import Frames, starting_noise, useful_level
from nf_localization.estimation.calibration.settings import CalibrationSettings
from nf_localization.estimation.calibration.start.conductors import misfits
from nf_localization.estimation.calibration.start.phases import (
    common_phases,
    fit_phases,
    quadrature_offsets,
)
from nf_localization.estimation.calibration.start.receiver import Clipping, without_receiver
from nf_localization.estimation.calibration.start.reconciling import reconcile
from nf_localization.estimation.calibration.start.wiring import ROUGH_MODEL_ERROR, Wiring
from nf_localization.estimation.stream.quadrature import PhaseRemover
from nf_localization.model import InputError, Site

_WILD = 1.7  # within this factor, the descent finds a gain, and a rough estimate may be wrong
_OTHER_UNIT = 2.0  # a factor on all gains beyond this is no error of the survey, and no drift


@dataclass(frozen=True)
class Preparation:
    """`frames` have real readings of an ideal receiver, and of the `usable` anchors only.

    The survey's site describes those, so its phases and offsets are zero. What was taken off the
    recorded readings is in `offsets` and `phases` (N,); a real reading of 1 stands for `carriers`.
    """

    survey: Survey
    frames: Frames
    wiring: Wiring
    usable: np.ndarray
    relocated: np.ndarray
    clipping: Clipping
    offsets: np.ndarray
    has_large_offsets: bool
    phases: np.ndarray
    carriers: np.ndarray


def prepare(given: Site, frames: Frames, settings: CalibrationSettings) -> Preparation:
    clipping, offsets = Clipping.suspected(frames), given.stacked("offset")
    readings = np.where(clipping.readings, np.nan, frames.readings) - offsets
    site, phases, carriers = without_receiver(given), given.stacked("phase"), np.ones(len(offsets))
    rough = replace(site, model_error=max(site.model_error, ROUGH_MODEL_ERROR))
    if site.amplitudes == "iq":
        readings, across, phases, carriers = _in_phase(rough, readings, settings)
        rough, offsets = with_anchors(rough, phase=0 * phases), offsets + across
    frames = replace(frames, readings=readings)
    if len(placed := frames[frames.placed]) and not is_near_bounds(site, placed.positions).all():
        check_positions(site, placed.positions, misfits(rough, placed).mean())
    rough, wiring, follows, large, relocated = reconcile(rough, frames, settings.quantities)
    usable = _usable(follows, np.isfinite(readings).any(axis=0), settings)
    factors, unit = _factors_to_keep(site, wiring.factors, usable, settings)
    wiring = replace(wiring, factors=factors)
    start = wiring.applied(rough)
    start = with_anchors(start, noise_std=start.stacked("noise_std") * unit)
    frames = replace(frames, readings=np.where(usable, readings - large, np.nan))
    level = useful_level(frames.readings / start.stacked("gain"))
    return Preparation(
        survey=Survey(start, settings, usable, level),
        frames=frames,
        wiring=wiring,
        usable=usable,
        relocated=relocated & usable,
        clipping=clipping,
        offsets=np.where(usable, offsets + large, given.stacked("offset")),
        has_large_offsets=bool(large.any()),
        phases=np.where(usable, phases, given.stacked("phase")),
        carriers=carriers,
    )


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
    unit = common if abs(np.log(common)) > np.log(_OTHER_UNIT) else 1.0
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
