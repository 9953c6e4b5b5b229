"""Explanations by a few anchors: swapped, reversed, dead, stuck or of the wrong gain.

Poses come from the other anchors. What the suspects read is then set against what each should read.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nf_localization.estimation.explanations.trial import FITTED, ROUGH, Outcome, Trial
from nf_localization.model import Coupling, Site

_MOST_SUSPECTS, _CANDIDATES = 4, 12
_SPARE = 2  # readings that must be left to check the poses
_MATCH = 0.3  # the RMS error of a prediction that is right, as a share of the signal
_WORTH_A_LOOK, _DONE = 2.0, 0.15  # misfits of the other anchors
_GAIN_STEP = 1.25  # a factor nearer to 1 is within a survey's error


def cable_faults(trial: Trial, frames: np.ndarray, first: Outcome) -> Iterator[tuple[float, str]]:
    """The misfit that each explanation leaves at the rough model error, and its words."""
    site = trial.site
    for suspects, outcome in _without_the_worst(trial, frames, first):
        yield from _repair(trial, frames, suspects, outcome)
    if site.amplitudes != "magnitude":  # sizes alone place the coil, however many are reversed
        outcome = Trial(replace(site, amplitudes="magnitude")).run(np.abs(frames))
        votes = np.nan_to_num(np.sign(frames * _predicted(site, outcome)))
        if np.isfinite(outcome.positions).all():
            pattern = np.linalg.svd(votes, full_matrices=False)[2][0]
            reversed_ = pattern * np.median(np.sign(pattern)) < 0
            if reversed_.any():
                misfit = trial.run(np.where(reversed_, -frames, frames)).misfit
                yield misfit, _reversed_words([site.ids[n] for n in np.flatnonzero(reversed_)])


def _without_the_worst(
    trial: Trial, frames: np.ndarray, outcome: Outcome
) -> Iterator[tuple[list[int], Outcome]]:
    """Leaves out ever more anchors, each time the one that helps most, until the rest fit."""
    suspects: list[int] = []
    heard = np.median(np.isfinite(frames).sum(axis=1))
    while len(suspects) < min(_MOST_SUSPECTS, heard - trial.site.unknowns - _SPARE):
        blame = np.nan_to_num(np.abs(outcome.residuals)).mean(axis=0)
        candidates = [n for n in np.argsort(-blame).tolist() if n not in suspects][:_CANDIDATES]
        outcomes = {n: trial.run(_without(frames, [*suspects, n])) for n in candidates}
        worst = min(outcomes, key=lambda n: outcomes[n].misfit)
        suspects, outcome = [*suspects, worst], outcomes[worst]
        if outcome.misfit < _WORTH_A_LOOK:
            yield suspects, outcome
        if outcome.misfit < _DONE:
            return


def _without(frames: np.ndarray, anchors: list[int]) -> np.ndarray:
    return np.where(np.isin(np.arange(frames.shape[1]), anchors), np.nan, frames)


def _predicted(site: Site, outcome: Outcome) -> np.ndarray:
    return Coupling(site).amplitudes(outcome.positions, outcome.moments)


def _repair(
    trial: Trial, frames: np.ndarray, suspects: list[int], outcome: Outcome
) -> Iterator[tuple[float, str]]:
    """Nothing if a suspect reads like no anchor at all."""
    site, predicted = trial.site, _predicted(trial.site, outcome)
    if site.amplitudes == "magnitude":
        predicted = np.abs(predicted)
    elif site.amplitudes == "iq":
        votes = np.nansum(np.sign(_without(frames, suspects) * predicted), axis=1, keepdims=True)
        predicted *= np.copysign(1.0, votes)
    repaired, words, reversed_ = _without(frames, suspects), [], []
    moved: dict[int, int] = {}  # from a channel to the anchor that it reads
    for channel in sorted(suspects):
        readings, id_ = frames[:, channel], site.ids[channel]
        noise = site.anchors[channel].noise_std
        fits = {n: _factor(readings, predicted[:, n], noise) for n in suspects}
        source = min(fits, key=lambda n: fits[n][1] + 0.2 * abs(np.log(abs(fits[n][0]) + 1e-9)))
        factor, error = fits[source]
        if np.nanmedian(np.abs(readings)) < 2 * noise < np.nanmedian(np.abs(predicted[:, channel])):
            words.append(f"dead anchor: {id_} reads only noise; check its cable")
        elif np.nanmax(readings) == np.nanmin(readings):
            words.append(f"stuck anchor: {id_} repeats one reading; restart its receiver")
        elif not error < _MATCH:
            return
        elif source == channel and abs(np.log(abs(factor))) > np.log(_GAIN_STEP):
            repaired[:, source] = readings / factor
            words.append(f"wrong gain: {id_} reads {factor:.2g} times what it should; calibrate")
        else:
            repaired[:, source] = readings * np.sign(factor)
            reversed_ += [id_] * (factor < 0)
            moved |= {channel: source} if source != channel else {}
    if set(moved) != set(moved.values()):
        return
    words = [_swapped_words(site, moved)] * bool(moved) + words
    words += [_reversed_words(reversed_)] * bool(reversed_)
    if words:
        price = FITTED if any(finding.startswith("wrong gain") for finding in words) else 1.0
        yield price * trial.run(repaired, start=outcome).misfit, "; ".join(words)


def _factor(readings: np.ndarray, predicted: np.ndarray, noise: float) -> tuple[float, float]:
    """By which the readings exceed the prediction, and the relative error that is then left."""
    scales = np.hypot(np.hypot(readings, predicted), noise / ROUGH)
    y, x = np.nan_to_num(readings / scales), np.nan_to_num(predicted / scales)
    if not (x.any() and y.any()):
        return 1.0, np.inf
    factor = float(np.copysign(np.median(np.abs(y)) / (np.median(np.abs(x)) or 1.0), x @ y))
    return factor, float(np.median(np.abs(y - factor * x)) / (np.median(np.abs(y)) or 1e-9))


def _swapped_words(site: Site, moved: dict[int, int]) -> str:
    ids = site.ids
    if all(moved[source] == channel for channel, source in moved.items()):
        findings = [f"{ids[one]} and {ids[other]}" for one, other in moved.items() if one < other]
    else:
        findings = [f"{ids[channel]} reads {ids[source]}" for channel, source in moved.items()]
    return f"swapped cables: {', '.join(findings)}; swap them back, or calibrate"


def _reversed_words(ids: list[str]) -> str:
    return f"reversed polarity: {' and '.join(ids)}; swap the two leads of each, or calibrate"
