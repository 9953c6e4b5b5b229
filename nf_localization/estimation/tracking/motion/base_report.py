"""The pose and the twist of a wheeled base, from a belief about its coil."""

import cmath
import math
from typing import Any

import numpy as np

from nf_localization.estimation.tracking.imm.gaussians import propagate
from nf_localization.estimation.tracking.motion.base_frame import (
    coil_axis,
    fill_swings,
    tilted,
    turned,
)
from nf_localization.estimation.tracking.motion.integrals import sums_between
from nf_localization.estimation.tracking.motion.kinematics import (
    Drive,
    advance,
    corrected_twist,
    identity_rows,
)
from nf_localization.estimation.tracking.motion.layout import (
    CLOCK,
    PIVOT_AHEAD,
    PIVOT_LEFT,
    SCALE,
    SIDE_SCALE,
    STATES,
    TILT_X,
    TILT_Y,
    TURN_SCALE,
    YAW,
    YAW_BIAS,
    X,
    Y,
    Z,
)
from nf_localization.kernel.jit import entry_point, kernel
from nf_localization.kernel.rows import add_row, copy_rows
from nf_localization.kernel.vectors import Vector, add_scaled, load, store, subtract

# A report is one array of these rows, each 6 wide: two covariances, the twist, the base's and the
# coil's position, the coil's axis with three numbers, and the quaternion with two more.
_COVARIANCE, _TWIST_COVARIANCE, _TWIST, _POSITIONS, _AXIS, _QUATERNION, REPORT_ROWS = (
    0,
    6,
    12,
    13,
    14,
    15,
    16,
)
_NEGLIGIBLE = 1e-7  # a weight at which a hypothesis a metre off adds a third of a millimetre


def report_fields(report: np.ndarray) -> dict[str, Any]:
    """Those of an `Estimate`."""
    yaw, clock_offset, scale, *_, turn_scale, yaw_bias = report[_AXIS:].ravel()[3:].tolist()
    return {
        "covariance": report[_COVARIANCE:_TWIST_COVARIANCE],
        "twist_covariance": report[_TWIST_COVARIANCE:_TWIST],
        "twist": report[_TWIST],
        "position": report[_POSITIONS, :3],
        "coil_position": report[_POSITIONS, 3:],
        "axis": report[_AXIS, :3],
        "quaternion": report[_QUATERNION, :4],
        "yaw": math.remainder(yaw, math.tau),
        "clock_offset": clock_offset,
        "odometry_scale_error": 1 / scale - 1,
        "odometry_yaw_bias": yaw_bias / turn_scale,
    }


@entry_point
def fill_report(
    samples: np.ndarray,
    traits: np.ndarray,
    offset: np.ndarray,
    noise: np.ndarray,
    axes: np.ndarray,
    start: float,
    end: float,
    gaussians: np.ndarray,
    weights: np.ndarray,
    leader: int,
    usual: int,
    scratch: np.ndarray,
    copy: np.ndarray,
    report: np.ndarray,
) -> None:
    """For `end` on the odometry's clock. `report` must be zero, and so must `copy`.

    That has room for a mean and a Gaussian. With no heading, the position is the centre of the
    circle on which the base can be, and the covariance covers that circle.
    """
    drive, mean, gaussian = (samples, traits, offset, noise), copy[0], copy[1:]
    origin, mean_facing, whole = load(gaussians[leader, usual, 0]), 1e-9 + 0j, 0.0
    for at in np.ndindex(weights.shape):
        mean_facing += cmath.rect(weights[at], gaussians[at][0, YAW])
        whole += weights[at] if weights[at] > _NEGLIGIBLE else 0.0
    moments = report[_TWIST_COVARIANCE:_TWIST]  # for now
    for row, mode in np.ndindex(weights.shape):
        if weights[row, mode] > _NEGLIGIBLE:
            copy_rows(gaussian, gaussians[row, mode])
            advance(drive, mode, start, end, 0.0, gaussian, scratch)
            if row == leader and mode == usual:
                store(report[_POSITIONS, 3:], load(gaussian[0]))
                store(
                    report[_AXIS], coil_axis(gaussian[0], axes, cmath.rect(1.0, gaussian[0, YAW]))
                )
            _move_to_base(gaussian, offset, origin, mean_facing, scratch)
            _add_moments(gaussian, weights[row, mode] / whole, mean, moments)
    _fill_covariance(report, mean, moments)
    store(report[_POSITIONS], add_scaled(load(mean), 1.0, origin))
    mean[YAW] += cmath.phase(mean_facing)
    store(report[_AXIS, 3:], (mean[YAW], mean[CLOCK], mean[SCALE]))
    _fill_quaternion(report[_QUATERNION], mean)
    report[_QUATERNION, 4], report[_QUATERNION, 5] = mean[TURN_SCALE], mean[YAW_BIAS]
    _fill_twist(report, drive, end, mean, gaussians[leader, usual, 1:], noise[usual])


@kernel
def _move_to_base(
    gaussian: np.ndarray,
    offset: np.ndarray,
    origin: Vector,
    reference: complex,
    scratch: np.ndarray,
) -> None:
    """The base's position and yaw, measured from an origin and a reference, in the coil's place."""
    mean, facing = gaussian[0], cmath.rect(1.0, gaussian[0, YAW])
    lever, jacobian = turned(load(offset), facing), identity_rows(scratch[0, :3])
    store(mean, subtract(subtract(load(mean), origin), tilted(lever, mean)))
    mean[YAW] = cmath.phase(facing * reference.conjugate())
    fill_swings(jacobian, lever, -1.0)
    propagate(gaussian, jacobian, scratch[1, :3])
    bend = min(0.75 * gaussian[1 + YAW, YAW] ** 2, 1.0)  # of a circle, away from its tangent
    for side in (X, Y):
        gaussian[1 + side, side] += bend * (offset[0] ** 2 + offset[1] ** 2)


@kernel
def _add_moments(
    gaussian: np.ndarray, weight: float, mean: np.ndarray, moments: np.ndarray
) -> None:
    add_row(mean, weight, gaussian[0])
    for i, j in np.ndindex(moments.shape):
        moment = gaussian[1 + i, j] + gaussian[0, i] * gaussian[0, j]
        for row in range(1 + STATES, len(gaussian)):
            moment += gaussian[row, i] * gaussian[row, j]
        moments[i, j] += weight * moment


@kernel
def _fill_covariance(report: np.ndarray, mean: np.ndarray, moments: np.ndarray) -> None:
    """In ROS's order: the position, and rotation about the site's axes."""
    order, signs = (X, Y, Z, TILT_Y, TILT_X, YAW), (1.0, 1.0, 1.0, -1.0, 1.0, 1.0)
    for i, j in np.ndindex(moments.shape):
        cell = moments[order[i], order[j]] - mean[order[i]] * mean[order[j]]
        report[i, j] = report[j, i] = signs[i] * signs[j] * cell


@kernel
def _fill_quaternion(xyzw: np.ndarray, mean: np.ndarray) -> None:
    """A turn about z, and then the shortest arc from z to the base's upward axis."""
    tilt = complex(mean[TILT_X], mean[TILT_Y])
    tilt /= max(abs(tilt), 1.0)
    cosine = math.sqrt((1 + math.sqrt(max(1 - abs(tilt) ** 2, 0.0))) / 2)
    half = cmath.rect(1.0, cmath.phase(cmath.rect(1.0, mean[YAW])) / 2)
    level = 0.5j * tilt / cosine * half.conjugate()
    xyzw[0], xyzw[1], xyzw[2], xyzw[3] = (
        level.real,
        level.imag,
        cosine * half.imag,
        cosine * half.real,
    )


@kernel
def _fill_twist(
    report: np.ndarray,
    drive: Drive,
    t: float,
    mean: np.ndarray,
    covariance: np.ndarray,
    noise: np.ndarray,
) -> None:
    """Odometry's velocity over its last period, with its errors taken out."""
    period = drive[1][0].period if drive[1][0].period > 0.0 else 1.0
    sums = sums_between(drive[0], t - period, t, 0.0)
    step, turn = corrected_twist(mean, sums)
    step -= 1j * turn * complex(mean[PIVOT_AHEAD], mean[PIVOT_LEFT])
    velocity, rate = step * cmath.rect(1 / period, mean[YAW]), turn / period
    store(report[_TWIST], tilted((velocity.real, velocity.imag, 0.0), mean))
    report[_TWIST, 5] = rate
    share = noise[2, X] / period + covariance[SCALE, SCALE] + covariance[YAW, YAW]
    linear = (
        share * abs(velocity) ** 2 + covariance[SIDE_SCALE, SIDE_SCALE] * (sums[1] / period) ** 2
    )
    linear += covariance[X, X] + (noise[0, X] + abs(sums[5]) / period) / period
    angular = (noise[2, X] / period + covariance[TURN_SCALE, TURN_SCALE]) * rate**2
    angular += (
        covariance[YAW_BIAS, YAW_BIAS]
        + (noise[0, YAW] + noise[1, YAW] + abs(sums[6]) / period) / period
    )
    for i, j in np.ndindex(6, 6):
        report[_TWIST_COVARIANCE + i, j] = 0.0 if i != j else linear if i < 3 else angular
    for i in (3, 4):
        report[_TWIST_COVARIANCE + i, i] += noise[0, TILT_X] / period
