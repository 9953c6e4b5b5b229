"""Proposes places for anchors from true poses alone, wherever the survey has them.

For a given position, a dipole's readings are linear in its moment and in its offset. So only the
position is searched for, first among many candidates and then in ever smaller clouds of them.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.estimation.explanations.anchors import sensors_of
from nf_localization.estimation.explanations.frames import Frames, rotations_of
from nf_localization.estimation.explanations.hypothesis import Fit, Hypothesis
from nf_localization.estimation.explanations.proposals.cables import Cables
from nf_localization.estimation.explanations.search import RATIO
from nf_localization.model import Anchor, Site
from nf_localization.model.coil_table import coil_table

_FEWEST_POSES = 9  # training frames among 14, which is twice the unknowns of an anchor
_CANDIDATES = 1500  # places: one batch of linear fits that takes tens of milliseconds
_CLOUDS = 24, 24  # and places in each, each smaller once none is better than its centre
_PAIRS = tuple(np.array(list(combinations_with_replacement(range(3), 2))).T)
_FOUND = 0.08  # a dipole's misfit: twice what a taped survey leaves
_FAR, _ASKEW = 0.1, np.radians(25)  # of the distance to the coil; a descent covers less


class Dipole(NamedTuple):
    """`moment` is the axis times the gain. `misfit` is the mean error over the readings' size."""

    position: np.ndarray
    moment: np.ndarray
    misfit: float


def relocations(cables: Cables, fit: Fit) -> Iterator[Fit]:
    """Of the channels that fit poorly, those that a dipole far from every coil explains."""
    hypothesis, site = fit.hypothesis, fit.hypothesis.site
    frames = hypothesis.frames[hypothesis.training]
    frames, poor = frames[frames.placed & frames.aimed], ~fit.sound_inputs
    if not poor.any() or len(frames) < _FEWEST_POSES:
        return
    frames = _coil_by_coil(
        replace(hypothesis, frames=frames, offsets=0 * hypothesis.offsets)
    ).sample(120)
    finder, dipoles = _Finder(site, frames), {}
    for index in np.flatnonzero(poor | (poor.mean() > 0.5)).tolist():
        dipole = finder.dipole(index, site.anchors[index].position)
        if dipole and dipole.misfit < _FOUND:
            dipoles[index] = dipole
    if far := _far_from_every_coil(site, frames, dipoles):
        moved = Hypothesis.of(_with_dipoles(site, far, frames), hypothesis.frames)
        moved = replace(
            moved,
            parts=hypothesis.parts,
            coil_order=hypothesis.coil_order,
            coil_scales=hypothesis.coil_scales,
        )
        yield cables.rewired(Fit(moved))


def _coil_by_coil(hypothesis: Hypothesis) -> Frames:
    """The frames of a plain coil in the place of each of the agent's."""
    frames, coils = hypothesis.frames, hypothesis.site.body.coils
    levers, axes = (
        (frames.rotations @ np.transpose([getattr(coil, key) for coil in coils])).swapaxes(1, 2)
        for key in ("position", "axis")
    )
    readings = (hypothesis.levels / [[coil.gain] for coil in coils]).reshape(
        levers[..., 0].size, -1
    )
    positions = (frames.positions[:, None] + levers).reshape(-1, 3)
    return Frames.of(positions[:, 0], readings, positions, rotations_of(axes.reshape(-1, 3)))


def _far_from_every_coil(
    site: Site, frames: Frames, dipoles: dict[int, Dipole]
) -> dict[int, Dipole]:
    """A dipole at another surveyed coil is a swapped cable, unless most are at none."""
    places, axes, far = site.stacked("position"), site.stacked("axis"), {}
    radii = coil_table(site)[0]["radius"]  # from nearby, a winding looks like a dipole behind it
    for index, dipole in dipoles.items():
        reach = np.median(np.linalg.norm(frames.positions - dipole.position, axis=1))
        is_near = np.linalg.norm(places - dipole.position, axis=1) < _FAR * reach + radii
        cosines = np.abs(axes @ dipole.moment) / np.linalg.norm(dipole.moment)
        if not (is_near & (cosines > np.cos(_ASKEW))).any():
            far[index] = dipole
    return dipoles if len(far) > len(places) / 2 else far


class _Finder:
    """Readings that have no sign, or none that lasts, are searched by their squares."""

    def __init__(self, site: Site, frames: Frames) -> None:
        self._frames = frames
        self._is_signed = site.amplitudes == "signed"
        rng, extent = np.random.default_rng(0), np.linalg.norm(np.ptp(frames.positions, axis=0))
        self._extent = max(float(extent), site.size / 100)
        distances = self._extent * np.geomspace(0.03, 3, _CANDIDATES)[:, None]
        near = frames.positions[rng.integers(len(frames), size=_CANDIDATES)]
        self._candidates = near + distances * rng.normal(size=near.shape) / np.sqrt(3)
        self._slopes = self._slopes_at(self._candidates[:, None])
        self._clouds = rng.normal(size=(*_CLOUDS, 3)) / np.sqrt(3)
        self._clouds[:, 0] = 0

    def dipole(self, channel: int, surveyed: np.ndarray) -> Dipole | None:
        """Poses in one plane fit a mirror image too, so the survey decides between equals."""
        readings = self._frames.readings[:, channel]
        rows = np.isfinite(readings)
        readings = readings[rows] if self._is_signed else np.abs(readings[rows])
        if len(readings) < _FEWEST_POSES or not np.ptp(readings):
            return None
        swings = np.abs(readings - self._is_signed * np.median(readings))
        weights = 1 / (swings + 2 * np.median(swings) + 1e-3 * swings.mean())
        costs = self._linear_fits(self._slopes[:, rows], readings, weights)[1]
        places = np.vstack([self._candidates[np.argsort(costs)[:3]], surveyed, surveyed])
        radii = np.linalg.norm(self._frames.positions - places[:, None], axis=2).mean(axis=1) / 4
        radii[-1] = 0  # along what the poses leave open, the other one drifts
        for cloud in self._clouds:
            tried = (places[:, None] + radii[:, None, None] * cloud).reshape(-1, 1, 3)
            moments, costs = self._linear_fits(self._slopes_at(tried)[:, rows], readings, weights)
            best = costs.reshape(len(places), -1).argmin(axis=1)
            radii *= np.where(best == 0, 0.6, 1.0)
            best += len(cloud) * np.arange(len(places))
            places = tried[best, 0]
        found = list(map(Dipole, places, moments[best], costs[best]))
        least = min(dipole.misfit for dipole in found)
        equals = [dipole for dipole in found if dipole.misfit <= RATIO * least] or found
        return min(equals, key=lambda dipole: float(np.linalg.norm(dipole.position - surveyed)))

    def _slopes_at(self, positions: np.ndarray) -> np.ndarray:
        """(..., M, 3): the readings of a unit moment along x, y and z."""
        arms, axes = self._frames.positions - positions, self._frames.rotations[..., 2]
        squares = (arms**2).sum(axis=-1, keepdims=True) + 1e-12 * self._extent**2
        along = (arms * axes).sum(axis=-1, keepdims=True)
        return (1.5 * arms * along / squares - 0.5 * axes) / squares**1.5

    def _linear_fits(
        self, slopes: np.ndarray, readings: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The moment (C, 3) at each candidate, and its misfit."""
        if self._is_signed:
            design = np.dstack([slopes, np.ones(slopes.shape[:2])])
            values = _least_squares(design * weights[:, None], readings * weights)
            misses = (design @ values[..., None])[..., 0] - readings
            return values[:, :3], np.abs(misses * weights).mean(axis=1)
        design = slopes[..., _PAIRS[0]] * slopes[..., _PAIRS[1]]
        values = _least_squares(design * weights[:, None] ** 2, (readings * weights) ** 2)
        squares = np.zeros((len(values), 3, 3))
        squares[:, _PAIRS[0], _PAIRS[1]] = values
        sizes, axes = np.linalg.eigh(squares + squares.swapaxes(1, 2))
        moments = np.sqrt(np.abs(sizes[:, -1:]) / 2) * axes[..., -1]
        misses = np.abs(slopes @ moments[..., None])[..., 0] - readings
        return moments, np.abs(misses * weights).mean(axis=1)


def _least_squares(designs: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(designs, axis=1, keepdims=True) + 1e-300
    designs = designs / lengths
    normal = designs.swapaxes(1, 2) @ designs + 1e-10 * np.eye(designs.shape[2])
    return np.linalg.solve(normal, (wanted @ designs)[..., None])[..., 0] / lengths[:, 0]


def _with_dipoles(site: Site, dipoles: dict[int, Dipole], frames: Frames) -> Site:
    """These anchors in the dipoles' places. Coils of one sensor that come out near stay one."""
    places = {index: dipole.position for index, dipole in dipoles.items()}
    for sensor in sensors_of(site):
        found = np.array([places[index] for index in sensor if index in places]).reshape(-1, 3)
        if len(found) == len(sensor):
            middle = np.median(found, axis=0)
            reach = np.nanmedian(np.linalg.norm(frames.positions - middle, axis=1))
            near = np.linalg.norm(found - middle, axis=1) < _FAR * reach
            places.update(dict.fromkeys(sensor[near].tolist(), middle))
    anchors = [
        _placed(anchor, places[index], dipoles[index].moment) if index in dipoles else anchor
        for index, anchor in enumerate(site.anchors)
    ]
    return replace(site, anchors=tuple(anchors), planes=())


def _placed(anchor: Anchor, position: np.ndarray, moment: np.ndarray) -> Anchor:
    """A winding takes the shortest turn, but for its polarity."""
    gain, wire = float(np.linalg.norm(moment)), anchor.wire
    if wire is not None:
        sign = 1 if anchor.axis @ moment >= 0 else -1
        halfway = sign * anchor.axis + moment / gain
        turn = Rotation.from_quat(
            [*np.cross(sign * anchor.axis, halfway), sign * anchor.axis @ halfway]
        )
        wire = position + turn.apply(wire[::sign] - anchor.position)
    return replace(anchor, position=position, axis=moment, gain=gain, wire=wire, sources=None)
