"""Markers from plain numbers. `Layer` gives them their frame, id and lifetime."""

import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker

from nf_localization.model.windings import circle
from nf_localization.nodes.common.conversions import set_quaternion, set_vector

Colour = tuple[float, float, float, float]

GREEN: Colour = (0.3, 0.85, 0.4, 1.0)
YELLOW: Colour = (1.0, 0.85, 0.15, 1.0)
RED: Colour = (1.0, 0.27, 0.23, 1.0)
ORANGE: Colour = (1.0, 0.6, 0.2, 1.0)
VIOLET: Colour = (0.75, 0.5, 1.0, 1.0)
GREY: Colour = (0.58, 0.6, 0.63, 1.0)
WHITE: Colour = (0.93, 0.94, 0.96, 1.0)
_ROBOTS: list[Colour] = [
    (0.15, 0.75, 1.0, 1.0),
    (1.0, 0.5, 0.8, 1.0),
    (0.4, 1.0, 0.85, 1.0),
    (0.55, 0.6, 1.0, 1.0),
]


def robot_colour(index: int) -> Colour:
    return _ROBOTS[index % len(_ROBOTS)]


def faded(colour: Colour, opacity: float) -> Colour:
    return (*colour[:3], opacity)


def length_words(metres: float) -> str:
    """Two digits: more would flicker."""
    rounded = float(f"{metres:.2g}")
    factor, unit = (1, "m") if rounded >= 1 else (100, "cm") if rounded >= 0.01 else (1000, "mm")
    return f"{rounded * factor:g} {unit}"


def strip(name: str, points: Iterable[ArrayLike | Point], width: float, colour: Colour) -> Marker:
    return _through(points, _marker(name, Marker.LINE_STRIP, (width, 0, 0), colour))


def segments(name: str, ends: Iterable[ArrayLike], width: float, colour: Colour) -> Marker:
    """A line between each two of `ends`."""
    return _through(ends, _marker(name, Marker.LINE_LIST, (width, 0, 0), colour))


def loop(name: str, corners: np.ndarray, width: float, colour: Colour) -> Marker:
    return strip(name, [*corners, corners[0]], width, colour)


def ring(name: str, centre: np.ndarray, axis: np.ndarray, size: float, colour: Colour) -> Marker:
    return loop(name, circle(centre, axis, size), size / 9, colour)


def arrow(name: str, start: np.ndarray, vector: np.ndarray, colour: Colour) -> Marker:
    size = np.linalg.norm(vector) * np.array([0.08, 0.22, 0.3])
    return _through([start, start + vector], _marker(name, Marker.ARROW, size, colour))


def ellipsoid(name: str, centre: np.ndarray, shape: np.ndarray, colour: Colour) -> Marker:
    """The eigenvalues of `shape` (3, 3) are the squares of the semi-axes."""
    squares, directions = np.linalg.eigh(shape)
    diameters = 2 * np.sqrt(np.maximum(squares, 1e-6 * squares[-1]))
    marker = _marker(name, Marker.SPHERE, diameters, colour, centre)
    rotation = Rotation.from_matrix(directions * np.linalg.det(directions))
    set_quaternion(marker.pose.orientation, rotation.as_quat().tolist())
    return marker


def text(
    name: str, words: str, place: np.ndarray, height: float, colour: Colour, line: int = 0
) -> Marker:
    """Line 1 is just below `place` on the screen and line -1 just above, from any point of view."""
    marker = _marker(name, Marker.TEXT_VIEW_FACING, (height / 2, 0, height), colour, place)
    # RViz centres a text, its empty lines included. Its font has only ASCII.
    letters = (c for c in unicodedata.normalize("NFKD", words) if not unicodedata.combining(c))
    plain = "".join(c if " " <= c <= "~" else "?" for c in letters)
    marker.text = "\n" * (2 * line - 1) + plain + "\n" * (-2 * line - 1)
    return marker


def _marker(
    name: str,
    kind: int,
    scale: Sequence[float] | np.ndarray,
    colour: Colour,
    place: ArrayLike = (0, 0, 0),
) -> Marker:
    marker = Marker(ns=name, type=kind)
    set_vector(marker.scale, _floats(scale))
    set_vector(marker.pose.position, _floats(place))
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = colour
    return marker


def _through(points: Iterable[ArrayLike | Point], marker: Marker) -> Marker:
    marker.points = [point if isinstance(point, Point) else _point(point) for point in points]
    return marker


def _point(xyz: ArrayLike) -> Point:
    x, y, z = _floats(xyz)
    return Point(x=x, y=y, z=z)


def _floats(values: ArrayLike) -> list[float]:
    return np.asarray(values, dtype=float).tolist()
