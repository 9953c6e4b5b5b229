"""Places labels so that, in the first view, they cover neither each other nor what they name."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nf_localization.nodes.visualizer.stage import Stage

_LETTER_WIDTH = 0.52
"""Of the height, for digits and small letters in RViz's font."""
_SIDES = np.array([[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]])
_RING_WEIGHT = 0.01
"""A label over a ring can still be read."""


class Spot(NamedTuple):
    """What a label names: a point (3,), and the radius around it that is to stay clear."""

    position: np.ndarray
    radius: float


def place_labels(
    stage: Stage, spots: Sequence[Spot], words: Sequence[str], height: float
) -> tuple[np.ndarray, bool]:
    """The labels' centres (M, 3), and whether any collide. Each takes its spot's clearest side."""
    points, radii = (np.array(column) for column in zip(*spots, strict=True))
    centres, scales = stage.on_screen(points, *stage.camera(robots=1))
    halves = height / 2 * np.array([[_LETTER_WIDTH * len(each), 1] for each in words])
    offsets, collides = np.zeros_like(centres), False
    for n, half in enumerate(halves):
        sides = _SIDES * (half + 1.2 * radii[n])
        boxes = centres[n] + sides * scales[n], half * scales[n]
        on_labels = _overlaps(*boxes, (centres + offsets * scales)[:n], (halves * scales)[:n])
        on_rings = _overlaps(*boxes, centres, radii[:, None] * scales)
        best = np.argmin(on_labels + _RING_WEIGHT * on_rings)
        offsets[n], collides = sides[best], collides or bool(on_labels[best])
    return points + offsets @ np.array([stage.right, stage.up]), collides


def _overlaps(
    centres: np.ndarray, half: np.ndarray, others: np.ndarray, other_halves: np.ndarray
) -> np.ndarray:
    """How deep (K,) boxes at centres (K, 2) reach into all the others (M, 2), as an area."""
    depths = half + other_halves - abs(centres[:, None] - others)
    return np.maximum(depths, 0).prod(axis=2).sum(axis=1)
