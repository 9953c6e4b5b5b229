"""Finds what no descent can: swapped cables, reversed polarity, wild gains and dead anchors.

Poses found with a wrongly wired site are roughly right in enough frames to suggest a better
wiring. A suggestion counts only if the site then explains the readings better.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from nf_localization.estimation.calibration.fit.poses import (
    Poses,
    disagreement,
    find_poses,
    find_poses_by_size,
)
from nf_localization.estimation.calibration.fit.survey import with_anchors
from nf_localization.estimation.calibration.robust import column_medians, finite_median
from nf_localization.estimation.calibration.selection import Frames, starting_noise, useful_level
from nf_localization.estimation.calibration.start.matching import UNRELATED, Matching
from nf_localization.model import Coupling, Site

ROUGH_MODEL_ERROR = 0.1  # what a site is taken to have before it is calibrated
_FRAMES = 200
_ROUNDS = 12
_BETTER = 0.97
_MOST_LEFT_OUT = 4
_SETTLED = 0.12  # the scatter of a channel that is surely on its own coil


@dataclass(frozen=True)
class Wiring:
    """For each channel (N,): the surveyed coil that it reads, its sign and a factor on its gain."""

    order: np.ndarray
    signs: np.ndarray
    factors: np.ndarray

    @property
    def is_plain(self) -> bool:
        """Whether the survey had the cables, the polarity and roughly the gains right."""
        in_order = (self.order == np.arange(len(self.order))).all()
        return bool(
            in_order and (self.signs > 0).all() and (np.abs(np.log(self.factors)) < 0.5).all()
        )

    def applied(self, site: Site) -> Site:
        """Ids, noise and phases belong to the channels; all else comes with the coil."""
        coils = [site.anchors[index] for index in self.order]
        pairs = list(zip(coils, self.signs, strict=True))
        return with_anchors(
            site,
            position=[coil.position for coil in coils],
            axis=[sign * coil.axis + 0.0 for coil, sign in pairs],
            wire=[None if coil.wire is None else coil.wire[::sign] for coil, sign in pairs],
            sources=[
                None if coil.sources is None else coil.sources * [1, 1, 1, sign]
                for coil, sign in pairs
            ],
            gain=site.stacked("gain")[self.order] * self.factors,
        )


@dataclass(frozen=True)
class _Trial:
    wiring: Wiring
    site: Site
    poses: Poses
    misfits: np.ndarray  # each channel's mean disagreement

    @property
    def score(self) -> float:
        return float(self.misfits.mean())


def find_wiring(site: Site, frames: Frames) -> tuple[Wiring, np.ndarray]:
    """The wiring, and which channels (N,) follow their coil's field at all."""
    search = _Search(site, frames)
    count = len(site.anchors)
    best = search.trial(Wiring(np.arange(count), np.ones(count, int), np.ones(count)))
    for factors in search.rough_factors():
        best = min(best, search.trial(replace(best.wiring, factors=factors)), key=_score)
    for _ in range(_ROUNDS):
        trials = (search.trial(wiring) for wiring in search.suggestions(best))
        better = next((trial for trial in trials if trial.score < _BETTER * best.score), None)
        if better is None:
            break
        best = better
    return search.conclusion(best)


def _score(trial: _Trial) -> float:
    return trial.score


class _Search:
    def __init__(self, site: Site, frames: Frames) -> None:
        self._site = replace(site, model_error=max(site.model_error, ROUGH_MODEL_ERROR))
        self._frames = frames.sample(max(_FRAMES, 3 * len(site.anchors)))
        self._floor = useful_level(frames.readings) / 5
        self._heard = np.isfinite(self._frames.readings)
        self._signed_frames = self._frames.aimed & (site.amplitudes == "signed")

    def trial(self, wiring: Wiring) -> _Trial:
        readings = self._frames.readings
        site = wiring.applied(self._site)
        site = with_anchors(site, noise_std=site.stacked("noise_std") * wiring.factors)
        site = with_anchors(site, noise_std=starting_noise(site, readings))
        poses = find_poses(site, self._frames)
        predicted = poses.readings(site)
        misfits = np.nan_to_num(disagreement(readings, predicted, self._floor), nan=1.0)
        means = (misfits * self._heard).sum(axis=0) / self._heard.sum(axis=0).clip(1)
        return _Trial(wiring, site, poses, means)

    def rough_factors(self) -> Iterator[np.ndarray]:
        """Gains from the size of the readings alone, if they suggest another unit."""
        low, high = self._site.bounds
        anywhere = np.random.default_rng(0).uniform(low, high, (len(self._frames), 3))
        positions = np.where(self._frames.placed[:, None], self._frames.positions, anywhere)
        strengths = np.linalg.norm(Coupling(self._site).fields(positions)[0], axis=-1)
        factors = 2 * column_medians(np.abs(self._frames.readings)) / column_medians(strengths)
        factors[~(factors > 0)] = np.nan
        common = finite_median(factors, 1.0)
        if abs(np.log(common)) > np.log(2):
            yield np.full(len(factors), common)
        if (wild := np.abs(np.log(factors / common)) > np.log(4)).any():
            yield np.where(wild, factors, common)

    def suggestions(self, trial: _Trial) -> Iterator[Wiring]:
        """From the trial's own poses, then from others that its faults may have spoilt less."""
        matching = Matching(trial.site, trial.poses, self._frames.readings)
        yield self._suggestion(trial, trial.poses)
        if (self._frames.placed & self._frames.aimed).all():
            return
        if not self._site.free_gain and len(trial.misfits) > 6:
            poses = find_poses(replace(trial.site, agent_gain="free"), self._frames)
            yield self._suggestion(trial, poses)
        if not (np.diag(matching.scatter) > _SETTLED).any() and trial.misfits.max() < _SETTLED:
            return
        for find in (find_poses, find_poses_by_size)[: 1 + (self._site.amplitudes != "magnitude")]:
            for poses in self._without_the_worst(trial.site, find):
                yield self._suggestion(trial, poses)

    def conclusion(self, trial: _Trial) -> tuple[Wiring, np.ndarray]:
        matching = Matching(trial.site, trial.poses, self._frames.readings)
        has_signal = (np.abs(self._frames.readings) > 0).any(axis=0)
        follows = ~(np.diag(matching.scatter) > UNRELATED) & (has_signal | ~self._heard.any(axis=0))
        factors = trial.wiring.factors * self._gain_changes(
            matching, trial.poses, np.arange(len(follows))
        )
        signs = np.where(follows, trial.wiring.signs, 1)
        if not self._signed_frames.any() and signs[follows & has_signal].sum() < 0:
            signs = np.where(follows & has_signal, -signs, 1)
        return Wiring(trial.wiring.order, signs, factors), follows

    def _without_the_worst(
        self, site: Site, find: Callable[[Site, Frames], Poses]
    ) -> Iterator[Poses]:
        """Poses from ever fewer channels."""
        readings = self._frames.readings.copy()
        spare = self._heard.any(axis=0).sum() - site.unknowns + 3 * self._frames.placed.all()
        for _ in range(min(_MOST_LEFT_OUT + 1, spare - 1)):
            poses = find(site, replace(self._frames, readings=readings))
            yield poses
            matching = Matching(site, poses, readings)
            misfits = np.diag(matching.scatter) + np.abs(np.diag(matching.log_gains))
            readings[:, np.nan_to_num(misfits).argmax()] = np.nan

    def _suggestion(self, trial: _Trial, poses: Poses) -> Wiring:
        matching, wiring = Matching(trial.site, poses, self._frames.readings), trial.wiring
        order = matching.order()
        signs = wiring.signs[order]
        if self._site.amplitudes != "magnitude":
            signs = signs * matching.signs(order, self._signed_frames)
        factors = wiring.factors[order] * self._gain_changes(matching, poses, order)
        return Wiring(wiring.order[order], signs, factors)

    def _gain_changes(self, matching: Matching, poses: Poses, order: np.ndarray) -> np.ndarray:
        """Factors that bring the readings and the predictions level, at an agent gain of 1."""
        pairs = np.arange(len(order)), order
        logs = np.where(matching.scatter[pairs] < UNRELATED, matching.log_gains[pairs], np.nan)
        logs = np.where(np.isfinite(logs), logs, finite_median(logs, 0.0))
        return np.exp(logs) * finite_median(poses.gains, 1.0)
