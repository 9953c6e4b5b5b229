"""How a hand-held agent moves: it keeps its velocity and its rate of turn.

The state is the position, a small rotation, and the rates of both. After these come the z and the
x axis from which that rotation counts. They are the same in every mode, and have no variance.
"""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.estimation.tracking.estimate import UNKNOWN_ANGLE_VARIANCE
from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.imm.correction import Poses
from nf_localization.estimation.tracking.imm.gaussians import propagate
from nf_localization.estimation.tracking.motion.model import MotionModel
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.kernel.jit import entry_point, kernel
from nf_localization.kernel.rows import clear
from nf_localization.kernel.vectors import add_scaled, dot, load, norm, store, subtract, turned

_TURN, _VELOCITY, _RATE, _AXIS, _SIDE, _STATES = range(3, 19, 3)
_ACCELERATION = 0.02  # site diagonals /s/√s, which suits the simulator's walks best
_MANOEUVRES = np.array([1.0, 10.0, 100.0])  # times the usual noise: steady, swerving, knocked


class HandHeldModel(MotionModel):
    mode_odds = np.array([1.0, 1e-4, 1e-6])

    def __init__(self, size: float, settings: TrackerSettings) -> None:
        acceleration = settings.acceleration_noise or _ACCELERATION * size
        noise = np.repeat([acceleration, settings.turn_noise], 3)
        self._densities, self._rate_stds = np.outer(_MANOEUVRES, noise) ** 2, [0.2 * size, 3.0]
        self._poses = Poses.empty((1, len(_MANOEUVRES)), _STATES)
        self._poses.jacobians[..., :6] = np.eye(6)
        self._scratch = np.empty((2, _AXIS, _STATES))

    def start(self, poses: np.ndarray, covariance: np.ndarray, earlier: Belief | None) -> Belief:
        """Of the poses that fit alike, it takes the nearest to the earlier one."""
        last = poses[0, 1:].ravel() if earlier is None else earlier.means[earlier.leader][_AXIS:]
        pose = poses[(poses[:, 1:].reshape(-1, 6) @ last).argmax()]
        twist = 0.0 if pose[2].any() else pose[1] @ covariance[3:, 3:] @ pose[1]
        variances = covariance[:3, :3].trace(), abs(covariance[3:, 3:].trace() - twist)
        mean = np.concatenate([pose[0], np.zeros(9), *pose[1:]])
        stds = np.repeat([*3 * np.sqrt(variances), *self._rate_stds, 0.0, 0.0], 3)
        return Belief.of(mean[None], stds[None], np.ones(1), self.mode_odds)

    def predict(self, belief: Belief, start: float, end: float) -> Belief:
        belief = belief.mixed(self.mode_odds, float(end - start))
        _advance(float(end - start), self._densities, belief.gaussians[0], self._scratch)
        return belief

    def poses(self, belief: Belief) -> Poses:
        _fill_poses(belief.gaussians[0], self._poses.values[0])
        return self._poses

    def report(self, belief: Belief, start: float, end: float) -> dict[str, Any]:
        """Without a twist, rotation about the axis is unknown."""
        moments = (self.predict(belief, start, end) if end > start else belief).moments()
        pose, covariances = np.empty((1, 3, 3)), np.empty((2, 6, 6))
        _describe(moments, pose, covariances)
        position, axis, side = pose[0, 0], pose[0, 1], pose[0, 2]
        fields = {"position": position, "coil_position": position.copy(), "axis": axis}
        if any(side.tolist()):
            matrix = np.column_stack([side, np.cross(axis, side), axis])
            fields["quaternion"] = Rotation.from_matrix(matrix).as_quat()
        twist = {"twist": moments[0, _VELOCITY:_AXIS], "twist_covariance": covariances[1]}
        return fields | twist | {"covariance": covariances[0]}


@entry_point
def _advance(dt: float, densities: np.ndarray, gaussians: np.ndarray, scratch: np.ndarray) -> None:
    """White noise of acceleration. The axes turn with the calmest mode. No unseen twist grows."""
    calm = gaussians[0, 0]
    turn = add_scaled(load(calm[_TURN:]), dt, load(calm[_RATE:]))
    axis, side = turned(load(calm[_AXIS:]), turn), turned(load(calm[_SIDE:]), turn)
    unseen = 0.0 if norm(side) else 1.0
    for mode in range(len(densities)):
        mean, covariance, jacobian = gaussians[mode, 0], gaussians[mode, 1:], scratch[0]
        clear(jacobian)
        for i in range(6):
            mean[i] += dt * mean[6 + i]
            jacobian[i, i], jacobian[i, 6 + i], jacobian[6 + i, 6 + i] = 1.0, dt, 1.0
        store(mean[_TURN:], subtract(load(mean[_TURN:]), turn))
        for first in (_TURN, _RATE):
            vector = load(mean[first:])
            store(mean[first:], add_scaled(vector, -unseen * dot(vector, axis), axis))
        for i, j in np.ndindex(3, 3):
            along = unseen * axis[i] * axis[j]
            jacobian[_TURN + i, _TURN + j] -= along
            jacobian[_TURN + i, _RATE + j] -= along * dt
            jacobian[_RATE + i, _RATE + j] -= along
        propagate(gaussians[mode], jacobian, scratch[1])
        store(mean[_AXIS:], axis)
        store(mean[_SIDE:], side)
        for i in range(6):
            gained = densities[mode, i] * dt
            covariance[i, i] += gained * dt * dt / 3
            covariance[i, 6 + i] = covariance[6 + i, i] = covariance[i, 6 + i] + gained * dt / 2
            covariance[6 + i, 6 + i] += gained


@entry_point
def _describe(gaussian: np.ndarray, poses: np.ndarray, covariances: np.ndarray) -> None:
    """The pose, and the covariances of it and of the twist."""
    _fill_pose(gaussian[0], poses[0])
    axis, unknown = poses[0, 1], 0.0 if norm(load(poses[0, 2])) else UNKNOWN_ANGLE_VARIANCE
    for block, i, j in np.ndindex(covariances.shape):
        cell = gaussian[1 + 6 * block + min(i, j), 6 * block + max(i, j)]
        covariances[block, i, j] = cell + unknown * (min(i, j) > 2) * (axis[i - 3] * axis[j - 3])


@entry_point
def _fill_poses(gaussians: np.ndarray, poses: np.ndarray) -> None:
    for mode in range(len(gaussians)):
        _fill_pose(gaussians[mode, 0], poses[mode])


@kernel
def _fill_pose(mean: np.ndarray, pose: np.ndarray) -> None:
    store(pose[0], load(mean))
    store(pose[1], turned(load(mean[_AXIS:]), load(mean[_TURN:])))
    store(pose[2], turned(load(mean[_SIDE:]), load(mean[_TURN:])))
