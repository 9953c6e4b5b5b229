"""All that a calibration fits besides the poses, as one vector in sigmas of the prior.

Each anchor has its `own` values: its departures, then the amounts of its sources' patterns. Behind
those come the shared ones: the departures of the agent's `coils`, and for each of the `planes` its
depth, its strength and the two parts of each layer's strength.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.calibration.fit.survey import BLUNDER, COLUMNS, Survey
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.estimation.explanations.equations import Equations
from nf_localization.estimation.explanations.poses import Poses
from nf_localization.model import Coupling, Plane, Site

_NUDGE = 1e-8  # for finite differences: of the site's size, in rad, and of a strength


class Slopes(NamedTuple):
    """Of the rows, in each anchor's `own` values and in the `shared` ones."""

    own: np.ndarray  # (M, N, W, K)
    shared: np.ndarray  # (M, R, G)

    def times(self, changes: np.ndarray) -> np.ndarray:
        """(M, R, S): what changes (D, S) of all values do to the rows."""
        frames, anchors, _, width = self.own.shape
        own, shared = np.split(changes, [anchors * width])
        own = np.moveaxis(self.own, 0, 2) @ own.reshape(anchors, 1, width, -1)
        return own.reshape(-1, frames, own.shape[3]).swapaxes(0, 1) + self.shared @ shared


class Patterns(NamedTuple):
    """Each anchor's sources. Their strengths are `basis @ amounts`, for amounts of variance 1."""

    places: np.ndarray  # (N, S, 3)
    basis: np.ndarray  # (N, S, K)


@dataclass(frozen=True)
class Unknowns:
    """The planes start as those of the survey's site. `patterns` add to its anchors' sources.

    Unless they `are_coupled`, the shared values stay, and each anchor is a problem of its own.
    """

    survey: Survey
    fits_planes: bool
    patterns: Patterns | None = None
    are_coupled: bool = True

    @cached_property
    def fitted(self) -> np.ndarray:
        """(D,): which values may change. A plane with layers has its strength in the first."""
        amounts = 0 if self.patterns is None else self.patterns.basis.shape[2]
        own = np.hstack([self.survey.fitted, np.ones((len(self.survey.fitted), amounts), bool)])
        planes = np.zeros(self._plane_sigmas.shape, bool)
        for marks, plane in zip(planes, self.survey.site.planes, strict=True):
            marks[: 2 + 2 * len(plane.layers)] = self.fits_planes
            marks[1] &= not len(plane.layers)
        return np.append(own, np.append(self.survey.fitted_coils, planes) & self.are_coupled)

    def own(self, values: np.ndarray) -> np.ndarray:
        """A view (N, K) of values (D,) or (D, S). The next four are views too."""
        count = self.survey.fitted_coils.size + self._plane_sigmas.size
        return values[:-count].reshape(len(self.survey.fitted), -1, *values.shape[1:])

    def departures(self, values: np.ndarray) -> np.ndarray:
        return self.own(values)[:, : len(COLUMNS)]

    def amounts(self, values: np.ndarray) -> np.ndarray:
        return self.own(values)[:, len(COLUMNS) :]

    def coils(self, values: np.ndarray) -> np.ndarray:
        shared = values[-self.survey.fitted_coils.size - self._plane_sigmas.size :]
        return shared[: self.survey.fitted_coils.size].reshape(-1, 6, *values.shape[1:])

    def planes(self, values: np.ndarray) -> np.ndarray:
        shape = *self._plane_sigmas.shape, *values.shape[1:]
        return values[len(values) - self._plane_sigmas.size :].reshape(shape)

    def marks(self, *quantities: str) -> np.ndarray:
        """(D,): the anchors' departures in these quantities, as far as they may change."""
        marks = np.zeros(len(self.fitted), bool)
        self.departures(marks)[:] = np.isin(COLUMNS, quantities)
        return marks & self.fitted

    def converted(self, values: np.ndarray, old: "Unknowns") -> np.ndarray:
        """From the values of other unknowns. The amounts are 0, as are other planes' values."""
        new = np.zeros((len(self.fitted), *values.shape[1:]), values.dtype)
        self.departures(new)[:], self.coils(new)[:] = old.departures(values), old.coils(values)
        if self.survey.site.planes is old.survey.site.planes:
            self.planes(new)[:] = old.planes(values)
        return new

    def limited(self, values: np.ndarray) -> np.ndarray:
        """With each plane's strength from -1 to 1."""
        starts, values = np.array([p.strength for p in self.survey.site.planes]), values.copy()
        limits = [(end - starts) / self._plane_sigmas[:, 1] for end in (-1, 1)]
        self.planes(values)[:, 1] = self.planes(values)[:, 1].clip(*limits)
        return values

    def without_plane(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """(D,): marks of a plane's strengths, and the values at which they are all 0."""
        plane, (marks, values) = self.survey.site.planes[index], np.zeros((2, len(self.fitted)))
        strengths = np.append(plane.strength, plane.layers[:, 1:])
        own = slice(1, 1 + len(strengths))
        self.planes(marks)[index, own] = 1
        self.planes(values)[index, own] = -strengths / self._plane_sigmas[index, own]
        return marks > 0, values

    def prior_weights(self, values: np.ndarray) -> np.ndarray:
        """1, but less for a blunder in the survey, which must not drag the whole frame along."""
        weights = BLUNDER**2 / np.maximum(values**2, BLUNDER**2)
        self.amounts(weights)[:] = 1
        return weights

    def site(self, values: np.ndarray) -> Site:
        site = self._bare(values)
        if self.patterns is None:
            return site
        strengths = self.patterns.basis @ self.amounts(values)[..., None]
        added = np.dstack([self.patterns.places, strengths])
        pairs = zip(
            site.anchors, added, np.count_nonzero(self.patterns.basis, axis=2) > 0, strict=True
        )
        sources = [
            np.vstack([*([] if a.sources is None else [a.sources]), rows[used]])
            for a, rows, used in pairs
        ]
        return with_anchors(site, sources=sources)

    def slopes(self, values: np.ndarray, model: Equations) -> Slopes:
        """Places and planes are taken by finite differences, which serve any shape and all images.

        A channel depends on its own anchor and coil alone, so one difference serves all of them.
        """
        site, sigmas, poses = self._bare(values), self.survey.sigmas, model.poses
        pose, count = (poses.positions, poses.orientations(site)), len(site.body.coils)
        fields, indices = Coupling(site).amplitudes(*pose), np.arange(len(values))

        def slope(nudged: np.ndarray, step: float) -> np.ndarray:
            if not self.fitted[nudged].any():
                return np.zeros(model.valid.shape)
            other = self._bare(values + step * (np.isin(indices, nudged) & self.fitted))
            return model.rows(poses.gains * (Coupling(other).amplitudes(*pose) - fields) / step)

        def of_coils(table: np.ndarray) -> list[np.ndarray]:
            steps = _NUDGE * np.repeat([site.size, 1], [3, 2]) / sigmas[1:6]
            return [sigmas[0] * model.predicted, *map(slope, table.T[1:6], steps)]

        offsets = sigmas[7] * self.survey.site.per_channel("gain") * model.turns.conj()
        receiver = 1j * sigmas[6] * model.fields, offsets, 1j * site.per_channel("q_sign") * offsets
        own = np.zeros((*model.valid.shape, self.own(values).shape[1]))
        own[..., :9] = np.dstack([*of_coils(self.departures(indices)), *map(model.rows, receiver)])
        own = np.nan_to_num(own, copy=False).reshape(len(own), len(site.anchors), -1, own.shape[2])
        for index, (places, basis) in enumerate(zip(*self.patterns or (), strict=True)):
            if basis.any():
                readings = site.anchors[index].gain * source_readings(places, site, poses) @ basis
                own[:, index, :, 9:] = model.rows(
                    readings, slice(count * index, count * (index + 1))
                )
        coil_of_row = np.arange(model.valid.shape[1]) // model.parts % count
        by_coil = np.dstack(of_coils(self.coils(indices)))
        shared = [by_coil * (coil_of_row == coil)[:, None] for coil in range(count)]
        for row, plane in zip(self.planes(indices), site.planes, strict=True):
            inwards = np.where(np.arange(len(row)) == 1, -np.sign(plane.strength or 1), 1)
            shared += map(slope, row, 100 * _NUDGE * inwards)
        return Slopes(own, np.nan_to_num(np.dstack(shared)))

    @cached_property
    def _plane_sigmas(self) -> np.ndarray:
        """Of a depth, a strength, and layers that may well cancel each other."""
        site = self.survey.site
        layers = max((len(plane.layers) for plane in site.planes), default=0)
        return np.tile([0.02 * site.size, 0.3, *[1.0] * 2 * layers], (len(site.planes), 1))

    def _bare(self, values: np.ndarray) -> Site:
        changes, planes = self.planes(values) * self._plane_sigmas, self.survey.site.planes
        site = self.survey.departed(self.departures(values), self.coils(values))
        moved = [_moved(plane, change, site) for plane, change in zip(planes, changes, strict=True)]
        return replace(site, planes=tuple(moved))


def source_readings(places: np.ndarray, site: Site, poses: Poses) -> np.ndarray:
    """(M, K, S): what each coil's centre reads from a source of strength 1 at each place."""
    levers, moments = (poses.rotations @ part.T for part in site.body.geometry.swapaxes(0, 1)[:2])
    places, positions = places - places[0], poses.positions[..., None] + levers - places[0, :, None]
    positions, moments = (
        np.nan_to_num(each.swapaxes(1, 2).reshape(-1, 3))
        for each in (positions, moments * poses.gains[..., None])
    )
    squares = (
        (positions**2).sum(axis=1)[:, None] + (places**2).sum(axis=1) - 2 * positions @ places.T
    )
    along = (positions * moments).sum(axis=1)[:, None] - moments @ places.T
    return (along / (squares * np.sqrt(np.abs(squares)) + 1e-300)).reshape(
        len(levers), -1, len(places)
    )


def behind_anchors(plane: Plane, site: Site) -> Plane:
    heights = plane.heights(np.vstack([site.bounds.mean(axis=0), site.stacked("position")]))
    return replace(plane, point=plane.point + min(0, heights.min()) * plane.normal)


def _moved(plane: Plane, change: np.ndarray, site: Site) -> Plane:
    layers = plane.layers.copy()
    layers[:, 1:] += change[2:].reshape(-1, 2)[: len(layers)]
    strength = min(max(plane.strength + float(change[1]), -1.0), 1.0)
    return behind_anchors(
        Plane(plane.point - change[0] * plane.normal, plane.normal, strength, layers), site
    )
