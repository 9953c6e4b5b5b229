"""Moves anchors over a room's surfaces to lower the 95th percentile of the position error bound.

One anchor at a time is taken out, tried at many places near and far, and put at the best.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nf_localization.model.progress import Progress, unreported
from nf_localization.model.site import Anchor, Site
from nf_localization.planning.surfaces import Room
from nf_localization.planning.worst_poses import Poses, WorstPoses

_MOVES, _FEWEST_SWEEPS, _MOST_SWEEPS = 200, 3, 20
_NEAR, _FAR = 10, 12  # places tried in one move
_REACH = (0.3, 0.02)  # first and last: how far off the near places are, in sides of the room
_SAMPLE = (0.15, 0.8)  # first and last: the share of `poses` that a sweep draws


def nearest_mounted(site: Site, room: Room) -> Site:
    """Each anchor at the nearest allowed place."""

    def nearest(anchor: Anchor) -> Anchor:
        places = [room.mounted(anchor, face, anchor.position) for face in room.faces_for([anchor])]
        distances = [np.linalg.norm(place.position - anchor.position) for place in places]
        return places[int(np.argmin(distances))]

    return replace(site, anchors=tuple(map(nearest, site.anchors)))


def improved_placement(
    site: Site,
    room: Room,
    draw_poses: Callable[[int], Poses],
    rng: np.random.Generator,
    *,
    poses: int,
    caution: float,
    progress: Progress = unreported,
) -> Site:
    """One run of the search, from a site whose anchors are mounted in the room.

    Each sweep over the anchors draws new poses, so that the layout fits no one sample.
    `caution` is that of `WorstPoses`.
    """
    anchors = list(site.anchors)
    sweeps = int(np.clip(_MOVES // len(anchors), _FEWEST_SWEEPS, _MOST_SWEEPS))
    schedule = zip(np.geomspace(*_REACH, sweeps), np.geomspace(*_SAMPLE, sweeps), strict=True)
    for sweep, (reach, sample) in enumerate(schedule):
        worst = WorstPoses(site, draw_poses(round(sample * poses)), caution)
        for done, index in enumerate(rng.permutation(len(anchors))):
            progress((sweep + done / len(anchors)) / sweeps)
            places = _places(anchors[index], room, reach, rng)
            others = anchors[:index] + anchors[index + 1 :]
            collisions = zip(places, room.collisions(places, others), strict=True)
            free = [place for place, hits in collisions if not hits.any()]
            anchors[index] = worst.move(anchors[index], free or places, others)
        site = replace(site, anchors=tuple(anchors))
    return site


def _places(anchor: Anchor, room: Room, reach: float, rng: np.random.Generator) -> list[Anchor]:
    """Where it is, around there, and anywhere. Draws reach past the edges, which are often best."""
    faces = room.faces_for([anchor])
    own = faces[int(np.argmax([face.normal @ anchor.axis for face in faces]))]
    steps = reach * room.sides * rng.normal(size=(_NEAR, 3)) * rng.random((_NEAR, 1))
    far = room.box[0] + room.sides * rng.uniform(-0.2, 1.2, (_FAR, 3))
    return [
        anchor,
        *(room.mounted(anchor, own, anchor.position + step) for step in steps),
        *(room.mounted(anchor, faces[rng.integers(len(faces))], point) for point in far),
    ]
