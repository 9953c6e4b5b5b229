"""Coil axes, headings and quaternions (x, y, z, w). A coil frame's z axis is the coil's axis."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

_UP = np.array([0.0, 0.0, 1.0])


def quaternions_from_axes(axes: ArrayLike, previous_xyzw: ArrayLike | None = None) -> np.ndarray:
    """Quaternions (M, 4) for a sequence of unit axes (M, 3), with no twist from one to the next.

    The sequence carries on from `previous_xyzw`, or from no rotation. An axis with NaN gives NaN
    and is passed over.
    """
    directions = np.asarray(axes, dtype=float)
    known = np.isfinite(directions).all(axis=1)
    quaternions = np.full((len(directions), 4), np.nan)
    if known.any():
        start = Rotation.from_quat([0, 0, 0, 1] if previous_xyzw is None else previous_xyzw)
        quaternions[known] = _carried_along(start, directions[known]).as_quat()
    return quaternions


def axes_from_quaternions(quaternions_xyzw: ArrayLike) -> np.ndarray:
    """The z axes (..., 3) of frames (..., 4). NaN where a quaternion is zero or not finite."""
    return matrices_from_quaternions(quaternions_xyzw)[..., 2]


def quaternions_from_yaws(yaws: ArrayLike) -> np.ndarray:
    """Quaternions (M, 4) of turns (M,) about z, rad."""
    return _about_z(np.asarray(yaws)).as_quat()


def yaws_from_quaternions(quaternions_xyzw: ArrayLike) -> np.ndarray:
    """The headings (...) of the frames' x axes, rad."""
    matrices = matrices_from_quaternions(quaternions_xyzw)
    return np.arctan2(matrices[..., 1, 0], matrices[..., 0, 0])


def turned_about_z(vectors: ArrayLike, yaws: ArrayLike) -> np.ndarray:
    """One vector (3,) or many (M, 3), turned by each of the yaws (M,)."""
    return _about_z(np.asarray(yaws)).apply(np.array(vectors, dtype=float))


def wrapped(angles: ArrayLike) -> np.ndarray:
    """The same angles, from -π to π."""
    with np.errstate(invalid="ignore"):  # NumPy 1.21 warns of NaN
        return (np.asarray(angles) + np.pi) % (2 * np.pi) - np.pi


def _carried_along(start: Rotation, axes: np.ndarray) -> Rotation:
    """Parallel transport: any frames with these axes, turned by the twist accumulated so far."""
    frames = _shortest_arcs(np.tile(_UP, (len(axes), 1)), axes)
    before = Rotation.from_quat(np.vstack([start.as_quat(), frames.as_quat()[:-1]]))
    inverses = Rotation.from_quat(frames.as_quat() * [-1, -1, -1, 1])  # SciPy 1.8 would negate w
    twists = (inverses * _shortest_arcs(before.apply(_UP), axes) * before).as_quat()
    return frames * _about_z(np.cumsum(2 * np.arctan2(twists[:, 2], twists[:, 3])))


def _shortest_arcs(starts: np.ndarray, ends: np.ndarray) -> Rotation:
    normals = np.cross(starts, starts + ends)
    sines = np.linalg.norm(normals, axis=1, keepdims=True)
    angles = np.arctan2(sines, (starts * ends).sum(axis=1, keepdims=True))
    any_normals = np.cross(starts, np.eye(3)[np.abs(starts).argmin(axis=1)])
    normals = np.where(sines > 1e-9, normals, any_normals)
    return Rotation.from_rotvec(angles * normals / np.linalg.norm(normals, axis=1, keepdims=True))


def _about_z(angles: np.ndarray) -> Rotation:
    return Rotation.from_rotvec(angles[..., None] * _UP)


def matrices_from_quaternions(quaternions_xyzw: ArrayLike) -> np.ndarray:
    """Rotation matrices (..., 3, 3). NaN where a quaternion is zero or not finite."""
    quaternions = np.asarray(quaternions_xyzw, dtype=float)
    lengths = np.linalg.norm(quaternions, axis=-1)
    valid = np.isfinite(lengths) & (lengths > 0)
    matrices = np.full((*quaternions.shape[:-1], 3, 3), np.nan)
    if valid.any():
        matrices[valid] = Rotation.from_quat(quaternions[valid]).as_matrix()
    return matrices
