"""The metal of each kind of building. It is scaled to a site's room, and lies just outside it."""

from typing import NamedTuple

import numpy as np

from nf_localization.model.site import Site
from nf_localization.simulation.building.conductors import Conductors, flat_mesh


class _Kind(NamedTuple):
    slabs: int = 0  # the floor, and then the ceiling
    has_walls: bool = False
    has_furniture: bool = False


BUILDINGS = {
    "furniture": _Kind(has_furniture=True),
    "steel_floor": _Kind(slabs=1),
    "two_slabs": _Kind(slabs=2, has_furniture=True),
    "reinforced_walls": _Kind(slabs=1, has_walls=True),
}
_CELLS = 800  # of all meshes along the room, whatever its size: this bounds the time and memory
_COVER = 0.4  # pitches from a surface to its mesh, over which the bars' ripple falls to 8%
_OVERHANG = np.cumsum(1.5 ** np.arange(4))  # pitches: a slab goes on past the room, ever coarser
_THINNEST = 0.1  # of the longest side: the room that a flat site is given
_WALLS = ((0, 0), (0, 1), (1, 0), (1, 1))  # the coordinate across each, and its end of the box

# Furniture, as meshes at distances along a wall, behind it and above the floor, in storeys.
_RADIUS, _SETBACK = 0.0025, 0.03
_DOOR = [flat_mesh([0, 0.3], 0, [0, 0.7])]
_WINDOW = [flat_mesh([0, 0.25, 0.5], 0, [0.3, 0.75])]
_SHELF = [
    flat_mesh([0, 0.5], 0.17, [0, 0.65]),
    *(flat_mesh(np.linspace(0, 0.5, 6), [0, 0.07, 0.14], z) for z in (0.05, 0.25, 0.45, 0.65)),
]


def conductors_of(building: str, site: Site, rng: np.random.Generator) -> Conductors:
    """`rng` arranges the furniture."""
    kind, box = BUILDINGS[building], _room(site)
    storey = float(np.ptp(box, axis=0).min())
    meshes = _reinforcement(kind, box) if kind.slabs else []
    if kind.has_furniture:
        meshes += _furniture(box, storey, rng)
    return Conductors.of(meshes, _RADIUS * storey)


def _room(site: Site) -> np.ndarray:
    """The box (2, 3) around the bounds and the coils, down to z = 0 if that can be its floor."""
    wires = [anchor.wire for anchor in site.anchors if anchor.wire is not None]
    points = np.vstack([site.bounds, site.stacked("position"), *wires])
    low, high = points.min(axis=0), points.max(axis=0)
    if 0 < low[2] < high[2] / 2:
        low[2] = 0
    lacking = np.maximum(_THINNEST * (high - low).max() - (high - low), 0)
    return np.array([low - lacking * [0.5, 0.5, 0], high + lacking * [0.5, 0.5, 1]])


def _reinforcement(kind: _Kind, box: np.ndarray) -> list[np.ndarray]:
    length, width, height = box[1] - box[0]
    area = kind.slabs * length * width + kind.has_walls * 2 * (length + width) * height
    pitch = np.sqrt(area / _CELLS)
    lines = [np.linspace(low, high, 2 + int((high - low) / pitch)) for low, high in box.T]
    outer = box + _COVER * pitch * np.array([[-1], [1]])
    x, y = (
        np.concatenate([line[0] - pitch * _OVERHANG[::-1], line, line[-1] + pitch * _OVERHANG])
        for line in lines[:2]
    )
    meshes = [flat_mesh(x, y, z) for z in outer[: kind.slabs, 2]]
    for across, end in _WALLS if kind.has_walls else ():
        meshes.append(flat_mesh(*lines[:across], outer[end, across], *lines[across + 1 :]))
    return meshes


def _furniture(box: np.ndarray, storey: float, rng: np.random.Generator) -> list[np.ndarray]:
    """One piece somewhere along each wall."""
    meshes = []
    for piece, wall in zip((_DOOR, _WINDOW, _SHELF, _SHELF), rng.permutation(4), strict=True):
        across, end = _WALLS[wall]
        along, width = 1 - across, storey * max(mesh[..., 0].max() for mesh in piece)
        directions = np.eye(3)[[along, across, 2]] * [[1], [2 * end - 1], [1]]
        corner = box[0].copy()
        corner[along] = rng.uniform(box[0, along], box[1, along] - width)
        corner[across] = box[end, across]
        corner += _SETBACK * storey * directions[1]
        meshes += [corner + storey * mesh @ directions for mesh in piece]
    return meshes
