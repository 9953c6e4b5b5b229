"""From a wheeled base's state to its coil's moment, through the base's three angles."""

import cmath
import math

import numpy as np

from nf_localization.estimation.tracking.motion.integrals import rates_at
from nf_localization.estimation.tracking.motion.kinematics import (
    corrected_twist,
    swing_arm,
)
from nf_localization.estimation.tracking.motion.layout import (
    CLOCK,
    LOG_GAIN,
    MOUNT_A,
    TILT_X,
    TILT_Y,
    YAW,
)
from nf_localization.kernel.jit import entry_point, inlined, kernel
from nf_localization.kernel.vectors import Vector, add_scaled, load, scale, store, unit


@entry_point
def fill_coil(
    samples: np.ndarray,
    t: float,
    offset: np.ndarray,
    axes: np.ndarray,
    gaussians: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    jacobians: np.ndarray,
) -> None:
    """Fills a `Coil`, but for cells that are always zero.

    `axes` (3, 3) are the declared axis and its two tangents. The Jacobian is that of the mount as
    declared. A tilted coil that stands still cannot tell a turn from an error of its mount.
    A Jacobian that followed the estimate's noise would seem to.
    """
    for at in np.ndindex(weights.shape):
        if weights[at] == 0.0:
            continue
        mean, value, jacobian = gaussians[at][0], values[at], jacobians[at]
        facing, gain = cmath.rect(1.0, mean[YAW]), math.exp(min(mean[LOG_GAIN], 50.0))
        for side in range(2):
            store(jacobian[3:, MOUNT_A + side], scale(gain, turned(load(axes[1 + side]), facing)))
        moment = scale(gain, coil_axis(mean, axes, facing))
        fill_swings(jacobian[3:], scale(gain, turned(load(axes[0]), facing)), 1.0)
        store(jacobian[3:, LOG_GAIN], moment)

        speed, rate = corrected_twist(mean, rates_at(samples, t - mean[CLOCK], 0.0))
        velocity = facing * (speed + 1j * rate * swing_arm(mean, offset))
        store(value, load(mean))
        store(value[3:], moment)
        store(value[6:], tilted((velocity.real, velocity.imag, 0.0), mean))
        store(value[9:], (-rate * moment[1], rate * moment[0], 0.0))
        store(jacobian[6:, YAW], (-velocity.imag, velocity.real, 0.0))


@kernel
def coil_axis(mean: np.ndarray, axes: np.ndarray, facing: complex) -> Vector:
    axis = add_scaled(load(axes[0]), mean[MOUNT_A], load(axes[1]))
    return tilted(turned(unit(add_scaled(axis, mean[MOUNT_A + 1], load(axes[2]))), facing), mean)


@kernel
def fill_swings(jacobian: np.ndarray, vector: Vector, sign: float) -> None:
    """How a vector of the base moves with its three angles."""
    x, y, z = scale(sign, vector)
    store(jacobian[:, YAW], (-y, x, 0.0))
    store(jacobian[:, TILT_X], (z, 0.0, -x))
    store(jacobian[:, TILT_Y], (0.0, z, -y))


@inlined
def turned(vector: Vector, facing: complex) -> Vector:
    level = facing * complex(vector[0], vector[1])
    return level.real, level.imag, vector[2]


@inlined
def tilted(vector: Vector, mean: np.ndarray) -> Vector:
    """Turned by the shortest arc from the site's upward axis to the base's."""
    x, y = mean[TILT_X], mean[TILT_Y]
    upright, downhill = math.sqrt(max(1.0 - x * x - y * y, 0.0)), x * vector[0] + y * vector[1]
    lean = vector[2] - downhill / (1.0 + upright)
    return vector[0] + x * lean, vector[1] + y * lean, vector[2] * upright - downhill
