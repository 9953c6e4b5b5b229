"""All that a calibration fits besides the poses, as one vector in sigmas of the prior.

Each anchor has its `own` values: its departures, then the amounts of its sources' patterns.
Behind those come two `shared` values for each plane: its depth and its strength.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.calibration.fit.survey import Survey, prior_weights
from nf_localization.model import Coupling, Plane, Site

_PLANE_SIGMAS = (0.02, 0.3)  # of the depth, in sizes of the site, and of the strength
_NUDGE = 1e-8  # for finite differences: of a gain, of the site's size, and in rad


class Slopes(NamedTuple):
    """Of the readings (M, N), in each anchor's `own` values and in the `shared` ones."""

    own: np.ndarray  # (M, N, K)
    shared: np.ndarray  # (M, N, G)

    def times(self, changes: np.ndarray) -> np.ndarray:
        """(M, N, S): what changes (D, S) of all values do to the readings."""
        _, anchors, width = self.own.shape
        own = changes[: anchors * width].reshape(anchors, width, -1)
        return (self.own.swapaxes(0, 1) @ own).swapaxes(0, 1) + self.shared @ changes[
            own[..., 0].size :
        ]


class Patterns(NamedTuple):
    """Each anchor's sources. Their strengths are `basis @ amounts`, for amounts of variance 1."""

    places: np.ndarray  # (N, S, 3)
    basis: np.ndarray  # (N, S, K)


@dataclass(frozen=True)
class Unknowns:
    """The planes start as those of the survey's site. `patterns` replace its anchors' sources."""

    survey: Survey
    fits_planes: bool
    patterns: Patterns | None = None

    @property
    def fitted(self) -> np.ndarray:
        """(D,): which values may change."""
        amounts = 0 if self.patterns is None else self.patterns.basis.shape[2]
        own = np.hstack([self.survey.fitted, np.ones((len(self.survey.fitted), amounts), bool)])
        return np.append(own, np.full(2 * len(self.survey.site.planes), self.fits_planes))

    def own(self, values: np.ndarray) -> np.ndarray:
        """A view (N, K)."""
        count = len(values) - 2 * len(self.survey.site.planes)
        return values[:count].reshape(len(self.survey.site.anchors), -1, *values.shape[1:])

    def departures(self, values: np.ndarray) -> np.ndarray:
        """A view of the survey's part of the own values."""
        return self.own(values)[:, : len(self.survey.sigmas)]

    def amounts(self, values: np.ndarray) -> np.ndarray:
        """A view of the rest of the own values."""
        return self.own(values)[:, len(self.survey.sigmas) :]

    def shared(self, values: np.ndarray) -> np.ndarray:
        """A view (P, 2)."""
        return values[len(values) - 2 * len(self.survey.site.planes) :].reshape(
            -1, 2, *values.shape[1:]
        )

    def anchors_of(self, indices: np.ndarray) -> np.ndarray:
        """Whose own values these are."""
        return indices // self.own(self.fitted).shape[1]

    def converted(self, values: np.ndarray, old: "Unknowns") -> np.ndarray:
        """The departures and the planes among the values of other unknowns. The amounts are 0."""
        new = np.zeros((len(self.fitted), *values.shape[1:]))
        self.departures(new)[:], self.shared(new)[:] = old.departures(values), old.shared(values)
        return new

    def strength_values(self, strength: float) -> np.ndarray:
        """(P,): the values at which the planes have this strength."""
        starts = np.array([plane.strength for plane in self.survey.site.planes])
        return (strength - starts) / _PLANE_SIGMAS[1]

    def prior_weights(self, values: np.ndarray) -> np.ndarray:
        weights = np.ones(len(values))
        self.departures(weights)[:] = prior_weights(self.departures(values))
        self.shared(weights)[:] = prior_weights(self.shared(values))
        return weights

    def site(self, values: np.ndarray) -> Site:
        site = self._bare(values)
        if self.patterns is None:
            return site
        strengths = self.patterns.basis @ self.amounts(values)[..., None]
        pairs = zip(site.anchors, np.dstack([self.patterns.places, strengths]), strict=True)
        return replace(site, anchors=tuple(replace(a, sources=rows) for a, rows in pairs))

    def slopes(self, values: np.ndarray, positions: np.ndarray, moments: np.ndarray) -> Slopes:
        """By finite differences, which serve coils of any shape and all their images.

        A reading depends on its own anchor alone, so one difference serves all anchors.
        """
        site, sigmas = self._bare(values), self.survey.sigmas
        readings = Coupling(site).amplitudes(positions, moments)

        def slope(nudge: np.ndarray) -> np.ndarray:
            nudged = Coupling(self._bare(values + nudge)).amplitudes(positions, moments)
            return np.nan_to_num(nudged - readings) / nudge[np.abs(nudge).argmax()]

        own = np.zeros((*readings.shape, self.own(values).shape[1]))
        shared = np.zeros((*readings.shape, self.shared(values).size))
        steps = _NUDGE * np.repeat([1, site.size, 1], [1, 3, 2]) / sigmas[:6]
        signs = np.sign(np.nan_to_num(readings)) if site.amplitudes == "magnitude" else 1
        own[..., 6] = (
            signs * sigmas[6] * self.survey.site.stacked("gain") * self.survey.fitted[:, 6]
        )
        for column in np.flatnonzero(self.survey.fitted[:, :6].any(axis=0)).tolist():
            self.own(nudge := np.zeros(len(values)))[:, column] = steps[column]
            own[..., column] = slope(nudge)
        for column in range(shared.shape[2] * self.fits_planes):
            plane, is_strength = divmod(column, 2)
            inwards = -np.sign(site.planes[plane].strength or 1) if is_strength else 1
            self.shared(nudge := np.zeros(len(values)))[plane, is_strength] = 100 * inwards * _NUDGE
            shared[..., column] = slope(nudge)
        if self.patterns is not None:
            for index, (places, basis) in enumerate(zip(*self.patterns, strict=True)):
                by_amounts = (
                    site.anchors[index].gain * source_readings(places, positions, moments) @ basis
                )
                own[:, index, len(sigmas) :] = by_amounts
                own[:, index, 0] += sigmas[0] * by_amounts @ self.amounts(values)[index]
        return Slopes(own, shared)

    def _bare(self, values: np.ndarray) -> Site:
        start, anchors = self.survey.site, self.survey.anchors(self.departures(values))
        places = np.vstack([start.bounds.mean(axis=0), *(anchor.position for anchor in anchors)])
        changes = self.shared(values) * _PLANE_SIGMAS * [start.size, 1]
        planes = [
            _moved(plane, change[0], change[1], places)
            for plane, change in zip(start.planes, changes, strict=True)
        ]
        return replace(start, anchors=anchors, planes=tuple(planes))


def source_readings(places: np.ndarray, positions: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """(M, S): what a coil at each pose reads from a source of strength 1 at each place."""
    places, positions = places - places[0], np.nan_to_num(positions - places[0])
    squares = (
        (positions**2).sum(axis=1)[:, None] + (places**2).sum(axis=1) - 2 * positions @ places.T
    )
    moments = np.nan_to_num(moments)
    along = (positions * moments).sum(axis=1)[:, None] - moments @ places.T
    return along / (squares * np.sqrt(np.abs(squares)) + 1e-300)


def _moved(plane: Plane, depth: float, strength: float, places: np.ndarray) -> Plane:
    """It stays behind all anchors."""
    depth = max(depth, -plane.heights(places).min())
    strength = min(max(plane.strength + float(strength), -1.0), 1.0)
    return Plane(plane.point - depth * plane.normal, plane.normal, strength)
