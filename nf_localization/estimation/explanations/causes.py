"""Chooses among the explanations. One is named only if the frames fit far better with it."""

from itertools import chain

import numpy as np
from scipy.special import polygamma

from nf_localization.estimation.explanations.cables import cable_faults
from nf_localization.estimation.explanations.parameters import Fitted, Parameters
from nf_localization.estimation.explanations.trial import Outcome, Trial
from nf_localization.estimation.explanations.units import gain_words, unit_faults
from nf_localization.estimation.stream.quadrature import PhaseRemover
from nf_localization.model import Site
from nf_localization.model.readings import sizes_of, usable_readings, with_ideal_receiver

_FIELD = (
    "field needs calibrating: the readings are off as metal or a rough survey makes them; calibrate"
)
_UNKNOWN = (
    "cause unknown: no pose explains the readings, and we cannot tell why; "
    "check the anchors' order and the units, then calibrate"
)
# These are misfits: chi² over its degrees of freedom.
_SOUND, _SLIGHT, _GROSS = 1.15, 1.5, 3.0  # a few dozen sound frames stay below the first
_ROUGHLY_RIGHT = 1.0  # at the rough model error
_BEYOND_A_FIELD = 100.0  # likewise; simulated steel floors stayed below it
# And these are ratios of misfits, or of their excess over 1.
_BETTER = 4.0  # an explanation must lower the misfit so much,
_LEAD = 2.0  # beat another that has as many numbers to fit,
_COMPLETE = 100.0  # and leave about as much as the noise, or this much less than there was
_FEW = 12  # samples, for explanations that need many trials
_MOST_FITTED = 100  # anchors; a number for each of more would take seconds to fit


def likeliest_cause(site: Site, clocks: np.ndarray, raw: np.ndarray, rail: float) -> str:
    """As "cause: detail; cure". Empty if the frames fit, or several causes fit them alike.

    Unless `rail` is 0, readings of that size are clipped.
    """
    frames = np.where(sizes_of(raw) < (0.999 * rail or np.inf), usable_readings(site, raw), np.nan)
    site = with_ideal_receiver(site)
    checkable = np.isfinite(frames).sum(axis=1) > site.unknowns
    if checkable.sum() < 3:
        return ""
    clocks, frames = clocks[checkable], frames[checkable]
    real = PhaseRemover(site).signed(frames) if site.amplitudes == "iq" else frames
    with np.errstate(all="ignore"):
        trial = Trial(site)
        rough = trial.run(real)
        if trial.run(real, 0.0, rough).misfit > _GROSS and (words := _gross_fault(trial, real)):
            return words
        solved = np.isfinite(rough.positions).all(axis=1)
        if rough.misfit > _BEYOND_A_FIELD or solved.sum() < 3:
            return _UNKNOWN
        rough = Outcome(*(part[solved] for part in rough))
        return _fine_fault(site, Parameters(site, clocks[solved], frames[solved], rough))


def _gross_fault(trial: Trial, frames: np.ndarray) -> str:
    """Judged at the rough model error, so that it is found on a site that is not calibrated."""
    frames = frames[np.linspace(0, len(frames) - 1, min(_FEW, len(frames))).round().astype(int)]
    first = trial.run(frames)
    best, needed = "", min(_ROUGHLY_RIGHT, first.misfit / _BETTER)
    for misfit, words in chain(unit_faults(trial.site, frames), cable_faults(trial, frames, first)):
        if misfit < needed:
            best, needed = words, misfit / _LEAD
    return best


def _fine_fault(site: Site, parameters: Parameters) -> str:
    """A short path leaves so few residuals that several explanations may fit them."""
    if parameters.as_claimed.misfit < _SOUND:
        return ""
    before = _excess(parameters.as_claimed)
    allowed = max(1.0, before / _COMPLETE)
    fits = {parameters.offsets: _offsets, parameters.delays: _delays, parameters.gains: _gains}
    rivals = [(fit(), words) for fit, words in fits.items() if len(site.anchors) <= _MOST_FITTED]
    rivals.sort(key=lambda rival: rival[0].misfit)
    best = _excess(rivals[0][0]) if rivals else allowed
    if not site.free_gain:
        gain = parameters.common_gain()
        if _excess(gain) < min(allowed, before / 2.5, max(1.5 * best, before / _COMPLETE)):
            return gain_words(1 / (1 - gain.values[0]))
    if parameters.as_claimed.misfit < _SLIGHT:
        return ""
    if rivals and best < min(allowed, before / _LEAD):
        (fitted, words), (second, _) = rivals[:2]
        return words(site, fitted.values) if _excess(second) > _LEAD * best else ""
    if _is_noise(site, parameters.as_claimed):
        factor = np.sqrt(parameters.as_claimed.misfits.mean())
        return f"noise: it is about {factor:.2g} times noise_std; find its source, or raise that"
    return _FIELD


def _excess(fitted: Fitted | Outcome) -> float:
    return max(fitted.misfit, _SOUND) - 1


def _is_noise(site: Site, outcome: Outcome) -> bool:
    """Whether chi² scatters as little as that of noise does, and no residual repeats."""
    residuals = np.nan_to_num(outcome.residuals)
    freedom = np.median(np.isfinite(outcome.residuals).sum(axis=1)) - site.unknowns
    repeating = (residuals[1:] * residuals[:-1]).sum() / (residuals**2).sum()
    return bool(np.log(outcome.misfits).var() < 2 * polygamma(1, freedom / 2) and repeating < 0.2)


def _offsets(site: Site, values: np.ndarray) -> str:
    size = np.median(np.linalg.norm(values, axis=0) / site.stacked("noise_std"))
    amount = f", typically {size:.2g} times noise_std" if size > 0.5 else ""
    return f"offsets: anchors add a constant{amount}; declare each offset, or calibrate"


def _delays(site: Site, values: np.ndarray) -> str:
    return "read in turn: the anchors are read at different times; declare each one's delay"


def _gains(site: Site, values: np.ndarray) -> str:
    errors = np.abs(values[0] - np.median(values))
    first, second = np.argsort(-errors)[:2]
    if errors[first] > _BETTER * errors[second]:
        factor = 1 / (1 - values[0, first])
        return f"wrong gain: {site.ids[first]} reads {factor:.3g} times what it should; calibrate"
    return _FIELD
