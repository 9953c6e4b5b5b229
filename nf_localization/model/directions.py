"""The two ways in which a direction can tilt."""

import numpy as np


def tangents(directions: np.ndarray) -> np.ndarray:
    """(..., 3, 2): unit columns at right angles to each direction (..., 3) and to each other."""
    units = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
    first = np.cross(units, np.eye(3)[np.abs(units).argmin(axis=-1)])
    first /= np.linalg.norm(first, axis=-1, keepdims=True)
    return np.stack([first, np.cross(units, first)], axis=-1)
