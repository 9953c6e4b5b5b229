"""Rigid motions, which take a site from one frame to another."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from nf_localization.model.site import Anchor, Site


class Motion(NamedTuple):
    """Takes a point p to `rotation @ p + shift`."""

    rotation: np.ndarray
    shift: np.ndarray

    def inverse(self) -> "Motion":
        return Motion(self.rotation.T, -self.rotation.T @ self.shift)

    def points(self, points: np.ndarray) -> np.ndarray:
        return self.vectors(points) + self.shift

    def vectors(self, vectors: np.ndarray) -> np.ndarray:
        return vectors @ self.rotation.T

    def site(self, site: Site) -> Site:
        """The same site in the new frame. Its bounds are the box around the old ones."""
        corners = self.points(np.array(list(product(*site.bounds.T))))
        planes = [
            replace(plane, point=self.points(plane.point), normal=self.vectors(plane.normal))
            for plane in site.planes
        ]
        if error_map := site.error_map:
            origin, steps = self.points(error_map.origin), self.vectors(error_map.steps)
            error_map = replace(error_map, origin=origin, steps=steps)
        return replace(
            site,
            anchors=tuple(map(self._anchor, site.anchors)),
            bounds=np.array([corners.min(axis=0), corners.max(axis=0)]),
            planes=tuple(planes),
            error_map=error_map,
        )

    def _anchor(self, anchor: Anchor) -> Anchor:
        wire, sources = anchor.wire, anchor.sources
        if sources is not None:
            sources = np.column_stack([self.points(sources[:, :3]), sources[:, 3]])
        return replace(
            anchor,
            position=self.points(anchor.position),
            axis=self.vectors(anchor.axis),
            wire=None if wire is None else self.points(wire),
            sources=sources,
        )


STILL = Motion(np.eye(3), np.zeros(3))
