"""Turns the given site and frames into a start from which a descent reaches the right site."""

from dataclasses import dataclass, replace

import numpy as np

from nf_localization.estimation.calibration.assessment import CAUSES
from nf_localization.estimation.calibration.fit.survey import Survey, with_anchors
from nf_localization.estimation.calibration.selection import Frames, starting_noise
from nf_localization.estimation.calibration.settings import CalibrationSettings
from nf_localization.estimation.calibration.start.phases import fit_phases
from nf_localization.estimation.calibration.start.wiring import (
    ROUGH_MODEL_ERROR,
    Wiring,
    find_wiring,
)
from nf_localization.estimation.quadrature import PhaseRemover
from nf_localization.model import InputError, Site

_WILD = 1.7  # within this factor, the descent finds a gain, and a rough estimate may be wrong
_OTHER_UNIT = 2.0  # a factor on all gains beyond this is no error of the survey, and no drift


@dataclass(frozen=True)
class Preparation:
    """`frames` have real readings, of the `usable` anchors only. The survey's phases are zero."""

    survey: Survey
    frames: Frames
    wiring: Wiring
    usable: np.ndarray
    phases: np.ndarray


def prepare(site: Site, frames: Frames, settings: CalibrationSettings) -> Preparation:
    surveyed_phases = phases = site.stacked("phase")
    rough = replace(site, model_error=max(site.model_error, ROUGH_MODEL_ERROR))
    if site.amplitudes == "iq":
        noise_stds = starting_noise(site, frames.readings)
        phases = fit_phases(frames.readings, noise_stds, surveyed_phases)
        aligned = with_anchors(rough, phase=phases, noise_std=noise_stds)
        frames = without_phases(aligned, frames)[1]
        rough = with_anchors(rough, phase=np.zeros(len(phases)))
    wiring, follows = find_wiring(rough, frames)
    heard = np.isfinite(frames.readings).any(axis=0)
    usable = follows & heard
    if usable.sum() <= heard.sum() / 2:
        raise InputError(
            f"the readings of {(heard & ~usable).sum()} of the {len(usable)} anchors do not follow "
            f"the coil; {CAUSES}"
        )
    factors, unit = _factors_to_keep(site, wiring.factors, usable, settings)
    wiring = replace(wiring, factors=factors)
    start = wiring.applied(rough)
    start = with_anchors(start, noise_std=start.stacked("noise_std") * unit)
    frames = replace(frames, readings=np.where(usable, frames.readings, np.nan))
    phases = np.where(usable, phases, surveyed_phases)
    return Preparation(Survey(start, settings, usable), frames, wiring, usable, phases)


def without_phases(site: Site, frames: Frames) -> tuple[Site, Frames]:
    """The same problem in real readings, which for I/Q have an unknown sign in each frame."""
    if site.amplitudes != "iq":
        return site, frames
    frames = replace(frames, readings=PhaseRemover(site).signed(frames.readings))
    return with_anchors(site, phase=np.zeros(len(site.anchors))), frames


def _factors_to_keep(
    site: Site, factors: np.ndarray, usable: np.ndarray, settings: CalibrationSettings
) -> tuple[np.ndarray, float]:
    """Rough gains replace the survey's only where that is clearly wrong. Also gives the change of
    unit that they suggest, or 1.
    """
    common = float(np.median(factors[usable]))
    unit = common if abs(np.log(common)) > np.log(_OTHER_UNIT) else 1.0
    if "gain" not in settings.quantities:
        if unit != 1 and site.agent_gain != "free":
            raise InputError(
                f"the readings are {common:.3g} times what the site's gains give; fit the gain too"
            )
        return np.ones(len(factors)), 1.0
    if site.agent_gain == "free":
        factors, common = factors * unit / common, unit
    elif abs(np.log(common)) < 2 * settings.gain_sigma:
        common = 1.0
    wild = np.abs(np.log(factors / common)) > np.log(_WILD)
    return np.where(usable, np.where(wild, factors, common), unit), unit
