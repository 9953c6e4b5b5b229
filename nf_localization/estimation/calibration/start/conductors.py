"""Looks for conducting planes behind the six sides of the room."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from nf_localization.estimation.calibration.fit.poses import disagreement, find_poses
from nf_localization.estimation.calibration.fit.survey import with_anchors
from nf_localization.estimation.calibration.robust import column_medians
from nf_localization.estimation.calibration.room import Room
from nf_localization.estimation.calibration.selection import Frames, starting_noise, useful_level
from nf_localization.estimation.settings import LocalizerSettings
from nf_localization.model import InputError, Plane, Site

_FRAMES = 120
_QUICK = LocalizerSettings(estimator="wls", starts=4)
_GUESSES = ((0.02, 0.9), (0.07, 0.9), (0.2, 0.9), (0.07, -0.6))  # depth in spacings, and strength
_SIDES = list(product((2, 0, 1), (0, 1)))  # the direction across each, and its end of the room
_TOGETHER = [_SIDES[:2], _SIDES[2:]]  # slabs or walls may help only all at once
_BETTER = 0.9
_HIDDEN = 0.04  # a taped survey leaves this misfit: a plane that shows less must wait for the fit


def with_conductors(
    site: Site, frames: Frames, room: Room, better: float = _BETTER, least: float = _HIDDEN
) -> Site:
    """Adds planes for as long as they clearly help. A descent must then find their depths."""
    best, lowest = site, misfits(site, frames).mean()
    while lowest > least and (trials := list(_with_more_planes(best, room))):
        scores = [misfits(trial, frames).mean() for trial in trials]
        if not min(scores) < better * lowest:
            break
        best, lowest = trials[int(np.argmin(scores))], min(scores)
    return best


def _with_more_planes(site: Site, room: Room) -> Iterator[Site]:
    for sides, guess in product([*([side] for side in _SIDES), *_TOGETHER], _GUESSES):
        planes = [_behind(room, *side, *guess) for side in sides]
        try:
            yield replace(site, planes=(*site.planes, *planes))
        except InputError:  # that side has a plane already
            continue


def _behind(room: Room, across: int, end: int, depth: float, strength: float) -> Plane:
    point, normal = room.whole.mean(axis=0), np.eye(3)[across] * (1 - 2 * end) + 0.0
    point[across] = room.whole[end, across]
    return Plane(point - depth * room.spacing * normal, normal, strength)


def misfits(site: Site, frames: Frames) -> np.ndarray:
    """(N,): each channel's mean disagreement, once it has the gain and polarity that suit it."""
    frames = frames.sample(max(_FRAMES, 2 * len(site.anchors)))
    frames = replace(frames, readings=frames.readings - site.stacked("offset"))
    site = with_anchors(
        site, offset=np.zeros(len(site.anchors)), noise_std=starting_noise(site, frames.readings)
    )
    poses = find_poses(site, frames, _QUICK)
    predicted = poses.readings(site)
    predicted *= column_medians(frames.readings / predicted)
    each = disagreement(frames.readings, predicted, useful_level(frames.readings) / 5)
    heard = np.isfinite(frames.readings)
    return (np.nan_to_num(each, nan=1.0) * heard).sum(axis=0) / heard.sum(axis=0).clip(1)
