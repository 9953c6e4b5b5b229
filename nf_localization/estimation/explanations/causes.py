"""The running diagnosis. It names the explanations that, together, leave little unexplained."""

from dataclasses import replace

import numpy as np
from scipy.special import polygamma

from nf_localization.estimation.explanations import words
from nf_localization.estimation.explanations.anchors import without_receiver
from nf_localization.estimation.explanations.frames import Frames
from nf_localization.estimation.explanations.hypothesis import FOLDS, Fit, Hypothesis
from nf_localization.estimation.explanations.proposals.cables import Cables, each_left_out
from nf_localization.estimation.explanations.proposals.coils import coil_faults, without_dead_coils
from nf_localization.estimation.explanations.proposals.parameters import EACH_ANCHORS, Parameters
from nf_localization.estimation.explanations.proposals.units import magnitudes
from nf_localization.estimation.explanations.search import (
    RATIO,
    is_clearly_better,
    search,
    simplified,
)
from nf_localization.estimation.explanations.trial import ROUGH
from nf_localization.model import Site
from nf_localization.model.readings import sizes_of

_SOUND = 1.15  # chi² over its degrees of freedom: 2 sigmas, for 48 frames of 12 readings
_GROSS = 100.0  # a factor on chi²; at the rough error, simulated steel floors stayed below it
_FEW = 24  # frames for the many trials of cables; with fewer, the test misses weak anchors


def likeliest_cause(site: Site, clocks: np.ndarray, raw: np.ndarray, rail: float) -> str:
    """As "cause: detail; cure". Empty if the frames fit, or several causes fit them alike.

    Unless `rail` is 0, readings of that size are clipped.
    """
    unclipped = np.where(sizes_of(raw) < (0.999 * rail or np.inf), raw, np.nan)
    site, frames = without_receiver(site, Frames.of(clocks, unclipped))
    frames = frames[(np.abs(frames.readings) > 0).sum(axis=1) > site.unknowns]
    if len(frames) < 3:
        return ""
    with np.errstate(all="ignore"):
        if cause := _gross_fault(site, frames):
            return cause
        rough = Fit(Hypothesis.of(site, frames))
        solved = np.isfinite(rough.poses.positions).all(axis=1)
        if rough.misfit > _GROSS or solved.sum() < 3:
            return words.UNKNOWN
        return _fine_fault(Parameters(site, frames[solved], rough.poses.of_rows(solved)), site)


def _gross_fault(site: Site, frames: Frames) -> str:
    """Judged at the rough model error, so that it is found on a site that is not calibrated."""
    if words.span_of(site) > max(words.LARGEST_SITE, 10 * site.size):  # only the bounds are in m
        places = site.stacked("position")
        site = replace(site, bounds=np.array([places.min(axis=0), places.max(axis=0)]))
    rows = np.linspace(0, len(frames) - 1, min(_FEW, len(frames))).round().astype(int)
    first = best = Fit(Hypothesis.of(site, frames[rows], ROUGH / 5))
    if _is_enough(first):
        return ""
    if np.isnan((heard := without_dead_coils(first.hypothesis)).coil_scales).any():
        return words.wiring_words(Fit(heard))
    cables, before = Cables(cover_the_site=False), _roughly(first)
    for _ in range(2):  # further changes would only explain the survey's errors
        if (found := search(best, [magnitudes, coil_faults, cables], _is_enough, rounds=1)) is best:
            break
        best = simplified(found, cables.rewired(found))  # takes back inputs that now fit
        # A fitted gain helps with any fault, so each must earn a further factor.
        scales = np.abs([*best.hypothesis.scales, *best.hypothesis.coil_scales])
        after, gains = _roughly(best), len({*scales.tolist(), 1.0}) - 1
        if after * RATIO ** (2 * gains) < min(1.0, before / RATIO**3):
            return words.wiring_words(best)
        if RATIO * after > before:
            break
    return ""


def _roughly(fit: Fit) -> float:
    return Fit(replace(fit.hypothesis, error=ROUGH), fit.poses).misfit


def _fine_fault(parameters: Parameters, site: Site) -> str:
    """A short path leaves so few residuals that several explanations may fit them."""
    first = parameters.as_claimed
    if _is_enough(first):
        return ""
    best = search(first, [parameters], _is_enough, rounds=1)
    is_common = _is_enough(best) and not best.hypothesis.causes.keys() & {*EACH_ANCHORS}
    if not is_common and (others := _without_the_misfit(first)):
        gains, anchor = parameters.fitted("gains"), others.hypothesis.usable.argmin()
        errors = np.abs(gains.hypothesis.causes["gains"])
        if not (_is_enough(gains) and errors.argmax() == anchor):
            return words.misfit_words(others)
    for name, values in best.hypothesis.causes.items():
        # Values from a few frames add their own errors to those of the held-out ones.
        freedom = _spare(best).sum() * (1 - 1 / FOLDS)
        if best.misfit * (1 - len(values) / freedom) - 1 < max(1.0, first.misfit / _GROSS):
            rivals = set(EACH_ANCHORS) - {name} if name in EACH_ANCHORS else set()
            is_decided = all(is_clearly_better(best, parameters.fitted(each)) for each in rivals)
            return words.parameter_words(site, name, values) if is_decided else ""
    if first.misfit < RATIO:
        return ""
    if best is first and _is_noise(first):
        factor = np.sqrt(np.nanmean(first.residuals**2))
        return f"noise: it is about {factor:.2g} times noise_std; find its source, or raise that"
    return words.FIELD


def _without_the_misfit(fit: Fit) -> Fit | None:
    """If just one anchor spoils the fit. It drags the poses along, so each is tried."""
    if np.median(_spare(fit)) < 4 * fit.residuals.shape[1]:
        return None
    first, second, *_ = sorted(each_left_out(fit, fit.poses), key=lambda each: each.misfit)
    return first if _is_enough(first) and second.misfit > RATIO * first.misfit else None


def _is_enough(fit: Fit) -> bool:
    return fit.misfit < _SOUND


def _spare(fit: Fit) -> np.ndarray:
    return fit.equations.valid.sum(axis=1) - fit.equations.free.sum(axis=1)


def _is_noise(fit: Fit) -> bool:
    """Whether chi² scatters as little as that of noise does, and no residual repeats."""
    residuals = np.nan_to_num(fit.residuals)
    freedom = np.median(_spare(fit))
    scatter = np.log(np.nanmean(fit.residuals**2, axis=(1, 2))).var()
    repeating = (residuals[1:] * residuals[:-1]).sum() / (residuals**2).sum()
    return bool(scatter < 2 * polygamma(1, freedom / 2) and repeating < 0.2)
