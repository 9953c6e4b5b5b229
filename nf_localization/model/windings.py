"""The shapes of real coils, as closed polygons (V, 3) in the direction of the current."""

import numpy as np

from nf_localization.model.errors import InputError

CIRCLE_SEGMENTS = 32


def area_vector(wire: np.ndarray) -> np.ndarray:
    """The enclosed area times its normal, summed over all turns, m²."""
    spokes = wire - wire.mean(axis=0)
    return 0.5 * np.cross(spokes, np.roll(spokes, -1, axis=0)).sum(axis=0)


def rectangle(
    centre: np.ndarray,
    axis: np.ndarray,
    width: float,
    height: float,
    width_direction: np.ndarray | None = None,
) -> np.ndarray:
    """A rectangular loop. By default its width is level, and along x for a coil that lies flat."""
    across, up = plane_of(axis, width_direction)
    corners = np.array([[1, -1], [1, 1], [-1, 1], [-1, -1]]) * [width / 2, height / 2]
    return np.asarray(centre) + corners @ np.array([across, up])


def circle(centre: np.ndarray, axis: np.ndarray, diameter: float) -> np.ndarray:
    """A round loop, as the regular polygon of the same area."""
    pitch = 2 * np.pi / CIRCLE_SEGMENTS
    radius = diameter / 2 * np.sqrt(pitch / np.sin(pitch))
    angles = pitch * np.arange(CIRCLE_SEGMENTS)
    corners = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(centre) + corners @ np.array(plane_of(axis, None))


def plane_of(axis: np.ndarray, first: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Two unit vectors that make a right-handed frame with the axis."""
    normal = np.asarray(axis) / np.linalg.norm(axis)
    if first is None:
        lies_flat = abs(normal[2]) > np.sqrt(0.5)
        first = np.array([1.0, 0, 0]) if lies_flat else np.cross([0, 0, 1.0], normal)
    across = first - np.dot(first, normal) * normal
    if np.linalg.norm(across) <= 1e-6 * np.linalg.norm(first):
        raise InputError("width_direction must lie in the coil's plane, not along its axis")
    across /= np.linalg.norm(across)
    return across, np.cross(normal, across)
