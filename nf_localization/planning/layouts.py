"""Regular layouts: anchors spread evenly over a room's surfaces."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nf_localization.model.errors import InputWarning
from nf_localization.model.site import Anchor, Site, without_learnt_field
from nf_localization.planning.surfaces import Face, Room

Place = tuple[Face, np.ndarray]


def copies(anchor: Anchor, count: int) -> list[Anchor]:
    """Coils like this one, named a1, a2, ..."""
    plain = replace(anchor, phase=0.0, frequency=None, channel=None)
    return [replace(plain, id=f"a{number + 1}") for number in range(count)]


def warn_of_lost_field(site: Site) -> None:
    """For a site whose anchors have been moved or copied, `without_learnt_field`."""
    if without_learnt_field(site) is not site:
        warnings.warn(
            "the learnt sources and the error map hold only for the anchors where they were, so "
            "the new layout is planned without them; calibrate again once it is mounted",
            InputWarning,
            stacklevel=3,
        )


def regular_layout(anchors: Sequence[Anchor], room: Room) -> tuple[Anchor, ...]:
    """Each surface gets its share by area. Around the walls, anchors are low and high in turn."""
    faces = room.faces_for(anchors)
    counts = _apportion(len(anchors), np.array([room.area(face) for face in faces]))
    shares = dict(zip(faces, counts, strict=True))
    places = list(_on_walls(room, {face: shares[face] for face in faces if face.is_wall}))
    for face in faces:
        if not face.is_wall and shares[face]:
            places += _in_rows(room, face, shares[face])
    return tuple(
        room.mounted(anchor, *place) for anchor, place in zip(anchors, places, strict=True)
    )


def _apportion(count: int, weights: np.ndarray) -> list[int]:
    """Whole shares, by the largest remainder."""
    shares, remainders = np.divmod(count * weights / weights.sum(), 1)
    shares[np.argsort(-remainders.round(9), kind="stable")[: count - int(shares.sum())]] += 1
    return shares.astype(int).tolist()


def _on_walls(room: Room, counts: dict[Face, int]) -> Iterator[Place]:
    """Two heights, or more where the room is higher than the anchors are apart."""
    total, area = sum(counts.values()), sum(map(room.area, counts))
    if not total:
        return
    levels = int(np.clip(round(room.sides[2] / np.sqrt(area / total)), 2, max(2, total)))
    heights = np.linspace(room.box[0, 2] + room.margin, room.box[1, 2] - room.margin, levels)
    placed = 0
    for wall, count in counts.items():
        onwards = np.cross(wall.normal, [0, 0, 1]) * room.sides
        for offset in _offsets(count):
            point = room.box.mean(axis=0) + offset * onwards
            point[2] = heights[placed % levels]
            placed += 1
            yield wall, point


def _in_rows(room: Room, face: Face, count: int) -> Iterator[Place]:
    """At least two rows, since anchors in one line cannot tell its two sides apart."""
    along = int(room.sides[1] > room.sides[0])
    length, width = room.sides[along], room.sides[1 - along]
    rows = min(count, max(2, round(np.sqrt(count * width / length))))
    for row, columns in zip(_offsets(rows), _apportion(count, np.ones(rows)), strict=True):
        for column in _offsets(columns):
            point = room.box.mean(axis=0)
            point[[along, 1 - along]] += column * length, row * width
            yield face, point


def _offsets(count: int) -> np.ndarray:
    """The centres of equal cells, from -1/2 to 1/2."""
    return (np.arange(count) + 0.5) / max(count, 1) - 0.5
