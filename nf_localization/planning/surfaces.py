"""The surfaces of a room, and anchors mounted flush on them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nf_localization.model.building.planes import Plane
from nf_localization.model.errors import InputError
from nf_localization.model.site import Anchor, Site
from nf_localization.model.windings import plane_of

_MARGINS_A_SIDE = 15  # the automatic margin: 0.2 m in a room 3 m high


@dataclass(frozen=True)
class Face:
    """One side of a box: where the coordinate `across` is lowest (`end` 0) or highest (1)."""

    across: int
    end: int

    @property
    def normal(self) -> np.ndarray:
        """Into the room."""
        return np.where(np.arange(3) == self.across, 1.0 - 2 * self.end, 0.0)

    @property
    def is_wall(self) -> bool:
        return self.across != 2


FACES = {  # the walls run counter-clockwise, seen from above
    "y-min": Face(1, 0),
    "x-max": Face(0, 1),
    "y-max": Face(1, 1),
    "x-min": Face(0, 0),
    "floor": Face(2, 0),
    "ceiling": Face(2, 1),
}
SURFACES = ("walls", *FACES)


class Room:
    """A box (2, 3), and those of its `surfaces` that may carry anchors.

    A coil's centre keeps `margin` from the edges and from other coils; 0 chooses it from the box.
    Windings stay within their surface and do not overlap. Where a surface lies behind one of the
    conducting `planes`, a coil is brought forward, to a margin in front of that plane.
    """

    def __init__(
        self,
        box: np.ndarray,
        surfaces: Collection[str],
        margin: float = 0.0,
        planes: Sequence[Plane] = (),
    ) -> None:
        if isinstance(surfaces, str) or not set(surfaces) <= set(SURFACES):
            raise InputError(f"surfaces must be a list of {', '.join(SURFACES)}, not {surfaces!r}")
        self.box = np.array(box, dtype=float)
        self._planes = planes
        self.sides = self.box[1] - self.box[0]
        self.margin = margin or float(self.sides[self.sides > 0].min()) / _MARGINS_A_SIDE
        self.faces = [
            face
            for name, face in FACES.items()
            if name in surfaces or (face.is_wall and "walls" in surfaces)
        ]
        self._decimals = 3 - math.floor(math.log10(np.linalg.norm(self.sides)))

    @classmethod
    def around(cls, site: Site, surfaces: Collection[str], margin: float = 0.0) -> "Room":
        """The smallest box that holds the site's bounds and anchors."""
        points = np.vstack([site.bounds, site.stacked("position")])
        return cls(
            np.array([points.min(axis=0), points.max(axis=0)]), surfaces, margin, site.planes
        )

    def area(self, face: Face) -> float:
        return float(np.delete(self.sides, face.across).prod())

    def faces_for(self, anchors: Sequence[Anchor]) -> list[Face]:
        """The allowed faces that are large enough for each of these coils."""
        faces = [
            face
            for face in self.faces
            if all(np.less_equal(*self.span(anchor, face)).all() for anchor in anchors)
        ]
        if not faces:
            size = " x ".join(f"{side:.3g}" for side in self.sides)
            raise InputError(
                f"no allowed surface of the {size} m room has space for the coils with a margin "
                f"of {self.margin:.3g} m; allow other surfaces, or a smaller margin"
            )
        return faces

    def span(self, anchor: Anchor, face: Face) -> np.ndarray:
        """The lowest and highest corner (2, 3) of where on a face this coil's centre may be."""
        inset = np.maximum(self.margin, np.abs(_turned_spokes(anchor, face.normal)).max(axis=0))
        span = self.box + np.array([inset, -inset])
        span[:, face.across] = self.box[face.end, face.across]
        return span

    def mounted(self, anchor: Anchor, face: Face, near: np.ndarray) -> Anchor:
        """The coil at the allowed point of a face that is nearest, in figures that a tape has."""
        position = np.clip(np.round(near, self._decimals), *self.span(anchor, face)) + 0.0
        spokes = _turned_spokes(anchor, face.normal)
        for plane in self._planes:
            if (height := plane.heights(position + spokes).min()) < 0:
                position = np.round(
                    position + (self.margin - height) * plane.normal, self._decimals
                )
        wire = None if anchor.wire is None else position + spokes
        return replace(anchor, position=position, axis=face.normal, wire=wire)

    def collisions(self, anchors: Sequence[Anchor], others: Sequence[Anchor]) -> np.ndarray:
        """Whether each of these mounted coils is in the way of each of the others."""
        mine, theirs = self._footprints(anchors)[:, None], self._footprints(others)
        lows, highs = np.maximum(mine, theirs)[..., 0, :], np.minimum(mine, theirs)[..., 1, :]
        return (highs - lows > 1e-6 * self.margin).all(axis=-1)

    def is_crowded(self, anchors: Sequence[Anchor]) -> bool:
        return bool(np.triu(self.collisions(anchors, anchors), 1).any())

    def _footprints(self, anchors: Sequence[Anchor]) -> np.ndarray:
        """Boxes (N, 2, 3) around the coils, each at least a margin wide."""
        boxes = np.array([anchor.position for anchor in anchors])[:, None]
        boxes = boxes + np.array([[-0.5], [0.5]]) * self.margin
        for box, anchor in zip(boxes, anchors, strict=True):
            if anchor.wire is not None:
                points = np.vstack([box, anchor.wire])
                box[:] = points.min(axis=0), points.max(axis=0)
        return boxes


def _turned_spokes(anchor: Anchor, axis: np.ndarray) -> np.ndarray:
    """The winding about the coil's centre once it faces along `axis`. What was level stays so."""
    if anchor.wire is None:
        return np.zeros((1, 3))
    old, new = (np.array([*plane_of(normal, None), normal]) for normal in (anchor.axis, axis))
    return (anchor.wire - anchor.position) @ old.T @ new
