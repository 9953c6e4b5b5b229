"""From a wheeled base's belief to poses: the agent's for the filter, and the base's for users."""

import cmath
import math
from typing import Any

import numpy as np

from nf_localization.estimation.tracking.imm.gaussians import blend, propagate
from nf_localization.estimation.tracking.inputs import integrals as log
from nf_localization.estimation.tracking.motion import kinematics
from nf_localization.estimation.tracking.motion import layout as at
from nf_localization.estimation.tracking.motion.kinematics import Drive, basis, identity_rows
from nf_localization.kernel.jit import entry_point, kernel
from nf_localization.kernel.rows import copy_rows
from nf_localization.kernel.vectors import add_scaled, cross, dot, load, norm, store, turned

_NEGLIGIBLE = 1e-7  # a weight at which a hypothesis a metre off adds a third of a millimetre


@entry_point
def fill_poses(
    mount: np.ndarray,
    gaussians: np.ndarray,
    weights: np.ndarray,
    poses: np.ndarray,
    jacobians: np.ndarray,
) -> None:
    """Fills `Poses`. `mount` (3, 3) is the agent's declared pose on the base.

    The Jacobian is that of the mount as declared. A coil that stands still cannot tell a turn of
    the base from an error of its mount. One that followed the estimate's noise would seem to.
    """
    for index in np.ndindex(weights.shape):
        if weights[index] > 0.0:
            mean, jacobian = gaussians[index][0], identity_rows(jacobians[index])
            _fill_pose(mount, mean, poses[index])
            heading = 0.0, 0.0, mean[at.YAW]
            unseen = turned(load(mount[1]), heading)  # one coil's twist
            for side in range(3):
                about = basis(side)
                for state, turn in ((3 + side, about), (at.MOUNT_X + side, turned(about, heading))):
                    share = 0.0 if norm(load(mount[2])) else dot(turn, unseen)
                    store(jacobian[3:, state], add_scaled(turn, -share, unseen))


@kernel
def _fill_pose(mount: np.ndarray, mean: np.ndarray, pose: np.ndarray) -> None:
    store(pose[0], load(mean))
    for row in (1, 2):
        store(pose[row], at.along_site(mean, turned(load(mount[row]), load(mean[at.MOUNT_X :]))))


def report_fields(whole: np.ndarray, pose: np.ndarray, twist: np.ndarray) -> dict[str, Any]:
    """Those of an `Estimate`, from the results of `fill_report`."""
    mean = whole[0].tolist()
    yaw, tilt = math.remainder(mean[at.YAW], math.tau), complex(*mean[at.TILT_X : at.YAW])
    half, cosine = cmath.rect(1, yaw / 2), math.cos(abs(tilt) / 2)
    level = cmath.rect(math.sin(abs(tilt) / 2), cmath.phase(tilt) - yaw / 2)
    return {
        "position": whole[0, :3].copy(),
        "covariance": whole[1:7, :6].copy(),
        "yaw": yaw,
        "quaternion": np.array([level.real, level.imag, cosine * half.imag, cosine * half.real]),
        "coil_position": pose[0],
        "axis": pose[1],
        "twist": twist[0],
        "twist_covariance": twist[1:],
        "clock_offset": mean[at.CLOCK],
        "odometry_scale_error": 1 / (1 + mean[at.SCALE]) - 1,
        "odometry_yaw_bias": mean[at.YAW_BIAS] / (1 + mean[at.TURN_SCALE]),
    }


@entry_point
def fill_report(
    samples: np.ndarray,
    offset: np.ndarray,
    noise: np.ndarray,
    scratch: np.ndarray,
    mount: np.ndarray,
    start: float,
    end: float,
    gaussians: np.ndarray,
    weights: np.ndarray,
    leader: int,
    usual: int,
    copies: np.ndarray,
    pose: np.ndarray,
    twist: np.ndarray,
) -> None:
    """For `end` on the odometry's clock. The last three must be zero.

    `copies[0]` becomes the whole belief's mean and the covariance of its pose, with the base in
    the coil's place. With no heading, that is the centre of the circle on which the base can be,
    and covers that circle.
    """
    drive, whole, gaussian = (samples, offset, noise, scratch), copies[0], copies[1]
    facing, total = 1e-9 + 0j, 0.0
    for index in np.ndindex(weights.shape):
        facing += cmath.rect(weights[index], gaussians[index][0, at.YAW])
    for row, mode in np.ndindex(weights.shape):
        if weights[row, mode] > _NEGLIGIBLE:
            copy_rows(gaussian, gaussians[row, mode])
            if end != start or gaussian[1 + at.CLOCK, at.CLOCK]:
                kinematics.advance(drive, mode, start, end, 0.0, gaussian)
            if row == leader and mode == usual:
                _fill_pose(mount, gaussian[0], pose)
            _move_to_base(gaussian, offset, facing, scratch)
            total += weights[row, mode]
            blend(whole[:7], gaussian[:7], weights[row, mode] / total, whole[:7])
    copy_rows(whole[7:], gaussians[leader, usual, 7:])
    for i, j in np.ndindex(6, 6):
        whole[1 + i, j] = whole[1 + min(i, j), max(i, j)]
    _fill_twist(twist, drive, end, whole, usual)


@kernel
def _move_to_base(
    gaussian: np.ndarray, offset: np.ndarray, reference: complex, scratch: np.ndarray
) -> None:
    """The yaw comes to lie within half a turn of the reference's."""
    mean, jacobian = gaussian[0], identity_rows(scratch[0, :3])
    lever = at.along_site(mean, load(offset))
    store(mean, add_scaled(load(mean), -1.0, lever))
    away = cmath.phase(cmath.rect(1.0, mean[at.YAW]) * reference.conjugate())
    mean[at.YAW] = cmath.phase(reference) + away
    for side in range(3):
        store(jacobian[:, 3 + side], cross(lever, basis(side)))
    propagate(gaussian, jacobian, scratch[1, :3])
    bend = min(0.75 * gaussian[1 + at.YAW, at.YAW] ** 2, 1.0)  # of a circle, away from its tangent
    for side in (at.X, at.Y):
        gaussian[1 + side, side] += bend * (offset[0] ** 2 + offset[1] ** 2)


@kernel
def _fill_twist(twist: np.ndarray, drive: Drive, t: float, gaussian: np.ndarray, mode: int) -> None:
    """Odometry's latest velocity with its errors taken out, and below it the covariance."""
    mean, covariance, noise = gaussian[0], gaussian[1:], drive[2][mode]
    table = drive[3][2, :3, : log.X]
    log.fill_sums(drive[0], t, t, (0.0, 0.0), True, table)
    rates = table[2]
    velocity, rate = kinematics.true_twist(mean, rates)
    store(twist[0], at.along_site(mean, (velocity.real, velocity.imag, 0.0)))
    twist[0, 5] = rate
    for side, state in enumerate((at.X, at.X, at.X, at.TILT_X, at.TILT_X, at.YAW)):
        size, scale = (rate, at.TURN_SCALE) if side > 2 else (abs(velocity), at.SCALE)
        own = max(rates[log.NOISE + 2 * (side > 2)] + rates[log.GAP + 2 * (side > 2)], 0.0)
        walk = noise[0, state] + noise[1, state] + noise[2, at.X] * size**2 + own
        doubt = covariance[scale, scale] + covariance[at.YAW, at.YAW] * (side < 3)
        sideways = covariance[at.SIDE_SCALE, at.SIDE_SCALE] * rates[log.STEADY + 1] ** 2
        bias = covariance[at.YAW_BIAS, at.YAW_BIAS] if side > 2 else sideways
        twist[1 + side, side] = walk / log.STRIDE + doubt * size**2 + bias
