"""Conducting planes, and the mirror images that stand for their eddy currents."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from nf_localization.model.arrays import direction, finite_array, set_array
from nf_localization.model.errors import InputError

_SKEW = 2e-3  # rad: planes this near to parallel or square count as such
_REACH = 20.0  # gaps between two facing planes, to the last image: exact to 1% over three gaps
_MOST_IMAGES = 120  # of one anchor, roughly, in a room that conducts on all sides


@dataclass(frozen=True, eq=False)
class Plane:
    """An endless sheet through `point`, whose `normal` points into the room.

    `strength` is that of an anchor's mirror image: 1 for a perfect conductor, such as a dense
    welded mesh, and down to -1 for iron that carries flux but no current.

    A plane that absorbs, such as wet ground, also has `layers` (L, 3): further mirrors behind it,
    each with its depth in m and the real and imaginary part of its strength.
    """

    point: np.ndarray
    normal: np.ndarray
    strength: float = 1.0
    layers: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))

    def __post_init__(self) -> None:
        set_array(self, "point", finite_array(self.point, "a plane's point"))
        cure = "give the direction from the plane into the room"
        set_array(self, "normal", direction(self.normal, "a plane's normal", cure))
        if not -1 <= self.strength <= 1:
            raise InputError(f"a plane's strength must be from -1 to 1, not {self.strength}")
        layers = self.layers if len(self.layers) else np.empty((0, 3))
        set_array(self, "layers", finite_array(layers, "a plane's layers", 2))
        if (self.layers[:, 0] < 0).any():
            raise InputError("a plane's layers lie behind it, so their depths cannot be negative")

    def heights(self, points: np.ndarray) -> np.ndarray:
        """How far points (..., 3) lie in front of the plane, m."""
        return (points - self.point) @ self.normal


def check_planes(planes: Sequence[Plane], places: dict[str, np.ndarray]) -> None:
    """Images are exact only for the faces of a box, and only in front of them."""
    for number, plane in enumerate(planes, start=1):
        for name, place in places.items():
            if plane.heights(place) < -1e-9 * np.linalg.norm(place - plane.point):
                raise InputError(
                    f"planes must face the room, but {name} lies behind plane {number}; "
                    "correct its point, or reverse its normal"
                )
    for (first, one), (second, other) in combinations(enumerate(planes, start=1), 2):
        cosine = one.normal @ other.normal
        faces = cosine < -math.cos(_SKEW) and one.heights(other.point) > 0
        if not faces and abs(cosine) > _SKEW:
            raise InputError(
                "planes must face each other or be at right angles, as the sides of a room do, "
                f"and planes {first} and {second} are neither"
            )


class Mirrors(NamedTuple):
    """K images. Image k of a point p is `matrices[k] @ p + shifts[k]`."""

    matrices: np.ndarray  # (K, 3, 3); a dipole's moment is mirrored by the same matrix
    shifts: np.ndarray  # (K, 3)
    weights: np.ndarray  # (N, K), for each anchor


def mirrors_of(planes: Sequence[Plane], positions: np.ndarray) -> Mirrors:
    """The images of anchors at `positions` (N, 3), and the images of those."""
    rows = [_Row.of(group) for group in _by_direction(planes)]
    gaps = [row.gap for row in rows if row.gap < math.inf]
    reach = _reach(gaps)
    lines = [row.images(reach) for row in rows]
    chosen = np.array(list(product(*(range(len(line)) for line in lines)))[1:], int)
    matrices, shifts = np.tile(np.eye(3), (len(chosen), 1, 1)), np.zeros((len(chosen), 3))
    strengths, squares = np.ones(len(chosen)), np.zeros((len(positions), len(chosen)))
    for row, line, indices in zip(
        rows, lines, chosen.T.reshape(len(rows), len(chosen)), strict=True
    ):
        signs, offsets, factors = line[indices].T
        matrices += (signs - 1)[:, None, None] * np.outer(row.normal, row.normal)
        shifts += np.outer(offsets, row.normal)
        strengths *= factors
        if row.gap < math.inf:
            squares += (np.outer(positions @ row.normal, signs) + offsets - row.middle) ** 2
    weights = strengths * _fading(np.sqrt(squares) / reach)
    needed = weights.any(axis=0)
    return Mirrors(matrices[needed], shifts[needed], weights[:, needed])


def layer_mirrors(planes: Sequence[Plane]) -> Mirrors:
    """The images in all layers, with complex `weights` (K,). They have no images of their own."""
    owners = [plane for plane in planes for _ in plane.layers]
    depths, real, imaginary = np.vstack([np.empty((0, 3)), *(p.layers for p in planes)]).T
    normals = np.array([plane.normal for plane in owners]).reshape(-1, 3)
    places = np.array([plane.point @ plane.normal for plane in owners]) - depths
    matrices = np.eye(3) - 2 * normals[:, :, None] * normals[:, None]
    return Mirrors(matrices, 2 * places[:, None] * normals, real + 1j * imaginary)


class _Row(NamedTuple):
    """One plane, or two that face each other: their coordinates along `normal`, and strengths."""

    normal: np.ndarray
    sheets: list[tuple[float, float]]

    @classmethod
    def of(cls, planes: list[Plane]) -> "_Row":
        normal = planes[0].normal
        return cls(normal, [(float(plane.point @ normal), plane.strength) for plane in planes])

    @property
    def gap(self) -> float:
        return self.sheets[1][0] - self.sheets[0][0] if len(self.sheets) == 2 else math.inf

    @property
    def middle(self) -> float:
        return self.sheets[0][0] + self.gap / 2

    def images(self, reach: float) -> np.ndarray:
        """Rows of sign, offset and strength: a coordinate u has the image sign u + offset."""
        images = [(1.0, 0.0, 1.0)]
        for first in range(len(self.sheets)):
            sign, offset, strength = images[0]
            for bounce in range(1 if self.gap == math.inf else math.ceil(reach / self.gap + 0.5)):
                place, factor = self.sheets[(first + bounce) % 2]
                sign, offset, strength = -sign, 2 * place - offset, factor * strength
                images.append((sign, offset, strength))
        return np.array(images)


def _by_direction(planes: Sequence[Plane]) -> list[list[Plane]]:
    groups: list[list[Plane]] = []
    for plane in planes:
        facing = [group for group in groups if group[0].normal @ plane.normal < -0.5]
        if facing:
            facing[0].append(plane)
        else:
            groups.append([plane])
    return groups


def _reach(gaps: list[float]) -> float:
    """The radius within which images count. Each takes up one copy of the room."""
    if not gaps:
        return math.inf
    unit_ball = (2, math.pi, 4 * math.pi / 3)[len(gaps) - 1]
    return min(_REACH * min(gaps), (_MOST_IMAGES * math.prod(gaps) / unit_ball) ** (1 / len(gaps)))


def _fading(shares: np.ndarray) -> np.ndarray:
    """Weights that end an endless row of images smoothly, by shares of the reach.

    What a fade leaves out falls with the square of its length. So two fades, one half as long as
    the other, are combined to cancel it (Richardson's extrapolation).
    """
    long, short = (
        np.cos(np.pi * np.clip(each - 0.5, 0, 0.5)) ** 2 for each in (shares, 2 * shares)
    )
    return np.where(shares < 1, (4 * long - short) / 3, 0.0)
