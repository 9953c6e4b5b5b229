"""The space that a calibration is about, and its scale."""

from typing import NamedTuple

import numpy as np

from nf_localization.model import Site

_OUTSIDE = 0.25  # of the site's size: a position farther from the bounds is a wrong one


class Room(NamedTuple):
    """Boxes (2, 3): where the `coil` can be, and the `whole` that also holds the anchors.

    `spacing` is the side of each anchor's share of the surface, m. Lengths of the field's model
    are multiples of it, so that they suit a desk as well as a hall.
    """

    coil: np.ndarray
    whole: np.ndarray
    spacing: float

    @classmethod
    def of(cls, site: Site, positions: np.ndarray) -> "Room":
        """`positions` (M, 3) are where the coil is known to have been; NaN is ignored."""
        visited = positions[is_near_bounds(site, positions)]
        ends = np.percentile(visited, [1, 99], axis=0) if len(visited) else site.bounds
        coil, places = _around(site.bounds, ends), np.unique(site.stacked("position"), axis=0)
        whole = _around(coil, places)
        sides = np.ptp(whole, axis=0).clip(site.size / 100)
        return cls(coil, whole, float(np.sqrt(2 * sides @ np.roll(sides, 1) / len(places))))


def is_near_bounds(site: Site, positions: np.ndarray) -> np.ndarray:
    return np.linalg.norm(positions - positions.clip(*site.bounds), axis=1) < _OUTSIDE * site.size


def _around(*points: np.ndarray) -> np.ndarray:
    return np.array([np.vstack(points).min(axis=0), np.vstack(points).max(axis=0)])
