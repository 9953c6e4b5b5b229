"""What one frame says of the agent's pose. This is all that the filter knows of a site."""

import math
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.fix import Fix
from nf_localization.kernel.jit import entry_point, kernel
from nf_localization.kernel.rows import add_row, inner
from nf_localization.kernel.vectors import Vector, add_scaled, cross, dot, load, norm, scale, store
from nf_localization.model import Site
from nf_localization.model.pose import axes_of, load_pose
from nf_localization.model.rotations import matrices_from_quaternions


class Measurement(NamedTuple):
    """`values` = `rows` @ (the true pose minus the nearest of `poses`) + noise of variance 1.

    A difference of poses is a shift and a rotation vector, along the site's axes.
    """

    poses: np.ndarray  # (S, 3, 3), as in model/pose.py: those that give the same readings
    rows: np.ndarray  # (K, 6)
    values: np.ndarray  # (K,)


def twin_signs(site: Site) -> np.ndarray:
    """(S, 3, 3): they turn the rows of a pose into those of each pose that reads alike."""
    signs = np.array([[1.0, 1.0, 0.0], [1.0, -1.0, 0.0]])[..., None].repeat(3, axis=2)
    return signs[:1] if site.amplitudes == "signed" or site.body.has_twist else signs


def measurement_of(fix: Fix, signs: np.ndarray) -> Measurement:
    """`signs` are the site's `twin_signs`."""
    poses, rows = signs.copy(), np.zeros((5 if (quaternion := fix.quaternion) is None else 6, 6))
    if quaternion is not None:
        poses[:, 2] = matrices_from_quaternions(quaternion)[:, 0]
    whiten(fix.covariance, fix.position, fix.axis, poses, rows, scratch := np.empty(6))
    return Measurement(poses, rows, scratch[: len(rows)])


@entry_point
def whiten(
    covariance: np.ndarray,
    position: np.ndarray,
    axis: np.ndarray,
    poses: np.ndarray,
    rows: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Gram-Schmidt: fills rows of zeros so that `rows @ covariance @ rows.T` is the identity.

    They span the shifts and then the turns about the agent's own axes, with its twist last. The
    signs in `poses` become the poses, and `scratch` ends as zeros.
    """
    for pose in range(len(poses)):
        store(poses[pose, 0], load(position))
        store(poses[pose, 1], scale(poses[pose, 1, 0], load(axis)))
    axes = axes_of(load_pose(poses[0]))
    for index in range(len(rows)):
        row = rows[index]
        if index < 3:
            row[index] = 1.0
        else:
            store(row[3:], axes[index - 3])
        for side in range(6):
            scratch[side] = inner(covariance[side], row)
        for earlier in range(index):
            add_row(row, -inner(rows[earlier], scratch), rows[earlier])
        add_row(row, 1.0 / math.sqrt(abs(inner(row, scratch)) + 1e-300) - 1.0, row)
    scratch[:] = 0.0


@kernel
def difference(pose: np.ndarray, poses: np.ndarray, result: np.ndarray) -> None:
    """Fills `result` (6,) with `pose` minus the nearest of `poses`."""
    least = math.inf
    for index in range(len(poses)):
        turn = _turn_between(poses[index], pose)
        if norm(turn) < least:
            least = norm(turn)
            store(result, add_scaled(load(pose[0]), -1.0, load(poses[index, 0])))
            store(result[3:], turn)


@kernel
def _turn_between(start: np.ndarray, end: np.ndarray) -> Vector:
    """The rotation vector. Without a twist it is the shortest arc between the z axes."""
    first, last = load_pose(start), load_pose(end)
    sine, cosine = cross(first.moment, last.moment), dot(first.moment, last.moment)
    if norm(first.side) > 0.0:
        sine, cosine, before, after = (0.0, 0.0, 0.0), -0.5, axes_of(first), axes_of(last)
        for side in range(3):
            sine = add_scaled(sine, 0.5, cross(before[side], after[side]))
            cosine += 0.5 * dot(before[side], after[side])
    angle = math.atan2(norm(sine), cosine)
    return scale(angle, scale(1.0 / norm(sine), sine) if norm(sine) else axes_of(first)[0])
