"""An agent's pose as kernels take it, and where that puts its coils."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.kernel.jit import inlined
from nf_localization.kernel.vectors import (
    ZERO,
    Matrix,
    Vector,
    add_scaled,
    cross,
    dot,
    load,
    norm,
    scale,
    store,
    tangents,
    turned,
    unit,
)
from nf_localization.model.errors import InputError
from nf_localization.model.rotations import matrices_from_quaternions


class Pose(NamedTuple):
    position: Vector  # of the agent's origin
    moment: Vector  # its z axis times its gain
    side: Vector  # its x axis, or zero if it has no twist


class PlacedCoil(NamedTuple):
    """A row of `Agent.geometry`, along the site's axes."""

    lever: Vector
    moment: Vector
    first_spoke: Vector
    second_spoke: Vector


POINT = PlacedCoil(ZERO, ZERO, ZERO, ZERO)


def pose_table(positions: ArrayLike, orientations: ArrayLike) -> np.ndarray:
    """Poses (..., 3, 3), from moments (..., 3) or from quaternions (..., 4) as x, y, z, w."""
    if np.shape(positions)[-1:] != (3,):
        raise InputError(f"positions must have the shape (..., 3), not {np.shape(positions)}")
    moments, sides = np.asarray(orientations), np.zeros(3)
    if moments.shape[-1:] == (4,):
        matrices = matrices_from_quaternions(moments)
        moments, sides = matrices[..., 2], matrices[..., 0]
    return np.stack(np.broadcast_arrays(positions, moments, sides), axis=-2).astype(float, "C")


@inlined
def load_pose(rows: np.ndarray) -> Pose:
    return Pose(load(rows[0]), load(rows[1]), load(rows[2]))


@inlined
def store_pose(rows: np.ndarray, pose: Pose) -> None:
    store(rows[0], pose.position)
    store(rows[1], pose.moment)
    store(rows[2], pose.side)


@inlined
def moved(pose: Pose, position: Vector) -> Pose:
    return Pose(position, pose.moment, pose.side)


@inlined
def rotated(pose: Pose, turn: Vector, gain: float) -> Pose:
    """About its origin by a rotation vector, and with a factor on its gain."""
    return Pose(pose.position, scale(gain, turned(pose.moment, turn)), turned(pose.side, turn))


@inlined
def axes_of(pose: Pose) -> Matrix:
    """The agent's x, y and z axis. Without a twist, any x axis will do."""
    z = unit(pose.moment)
    x = pose.side if dot(pose.side, pose.side) > 0.0 else tangents(z)[0]
    return x, cross(z, x), z


@inlined
def along_site(axes: Matrix, vector: Vector) -> Vector:
    """A vector of the agent's frame."""
    return add_scaled(add_scaled(scale(vector[0], axes[0]), vector[1], axes[1]), vector[2], axes[2])


@inlined
def placed(pose: Pose, coil: np.ndarray) -> PlacedCoil:
    axes, gain = axes_of(pose), norm(pose.moment)
    with_gain = scale(gain, axes[0]), scale(gain, axes[1]), pose.moment
    return PlacedCoil(
        along_site(axes, load(coil[0])),
        along_site(with_gain, load(coil[1])),
        along_site(axes, load(coil[2])),
        along_site(axes, load(coil[3])),
    )
