"""From a belief about the coil of a wheeled base to the pose of that base."""

import cmath
import math
from typing import Any

import numpy as np

from nf_localization.estimation.tracking.belief import LEVER, Belief
from nf_localization.estimation.tracking.headings import YAW
from nf_localization.estimation.tracking.mount import TILT_TOLERANCE, Mount
from nf_localization.estimation.tracking.odometry import Movement
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.estimation.tracking.wheeled import SCALE, TURN_SCALE, YAW_BIAS, X, Y, Z


def base_pose(belief: Belief, mount: Mount, lever_error: np.ndarray | None) -> dict[str, Any]:
    """The mean and covariance of all hypotheses, as fields of an `Estimate`.

    With no heading that is the centre of the circle on which the base can be, and its spread.
    The covariance also covers `lever_error`.
    """
    means, weights = belief.means.tolist(), belief.weights.tolist()
    facings = [cmath.rect(1, mean[YAW]) for mean in means]
    levers = [facing * mount.lever for facing in facings]
    bases = [complex(mean[X], mean[Y]) - arm for mean, arm in zip(means, levers, strict=True)]
    base, yaw = _mean(bases, weights), cmath.phase(_mean(facings, weights) + 1e-9)

    moments = np.zeros(6)
    blocks = belief.total_covariances[:, : YAW + 1, : YAW + 1].tolist()
    for index, weight in enumerate(weights):
        turn = math.remainder(means[index][YAW] - yaw, math.tau)
        moments += np.multiply(
            weight, _spread(blocks[index], levers[index], bases[index] - base, turn)
        )
    xx, xy, yy, x_yaw, y_yaw, yaw_yaw = moments.tolist()
    if lever_error is not None:
        xx, yy = xx + lever_error @ lever_error, yy + lever_error @ lever_error
        yaw_yaw += (belief.biases[belief.leader, YAW, LEVER] @ lever_error) ** 2
    covariance = np.zeros((6, 6))
    covariance[0, 0], covariance[1, 1], covariance[5, 5] = xx, yy, yaw_yaw
    covariance[0, 1] = covariance[1, 0] = xy
    covariance[0, 5] = covariance[5, 0] = x_yaw
    covariance[1, 5] = covariance[5, 1] = y_yaw
    covariance[3, 3] = covariance[4, 4] = TILT_TOLERANCE**2 / 4
    leader = means[belief.leader]
    covariance[2, 2] = blocks[belief.leader][Z][Z] + (leader[Z] - mount.height) ** 2
    return {
        "position": np.array([base.real, base.imag, mount.floor]),
        "yaw": yaw,
        "quaternion": np.array([0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)]),
        "clock_offset": 0.0,
        "covariance": covariance,
        "odometry_scale_error": 1 / leader[SCALE] - 1,
        "odometry_yaw_bias": leader[YAW_BIAS] / leader[TURN_SCALE],
    }


def base_twist(
    belief: Belief, yaw: float, moved: Movement, slipping: bool, settings: TrackerSettings
) -> dict[str, Any]:
    """Odometry's latest velocity with its errors taken out, as fields of an `Estimate`."""
    leader, duration = belief.leader, moved.duration or math.inf
    mean, variances = belief.means[leader].tolist(), belief.covariances[leader].diagonal().tolist()
    velocity = mean[SCALE] * moved.step / duration * cmath.rect(1, yaw - moved.turn / 2)
    rate = mean[TURN_SCALE] * moved.turn / duration - moved.is_moving * mean[YAW_BIAS]
    share = 1.0 if slipping else settings.speed_noise**2 / duration
    linear = (share + variances[SCALE] + variances[YAW]) * abs(velocity) ** 2 + variances[X]
    angular = (share + variances[TURN_SCALE]) * rate**2 + variances[YAW_BIAS]
    angular += settings.yaw_noise**2 / duration
    return {
        "twist": np.array([velocity.real, velocity.imag, 0.0, 0.0, 0.0, rate]),
        "twist_covariance": np.diag([linear] * 3 + [angular] * 3),
    }


def _mean(points: list[complex], weights: list[float]) -> complex:
    return sum(weight * point for point, weight in zip(points, weights, strict=True))


def _spread(block: list[list[float]], lever: complex, offset: complex, turn: float) -> list[float]:
    """Second moments of one hypothesis about the mean: xx, xy, yy, x yaw, y yaw and yaw yaw."""
    variance, swing_x, swing_y = block[YAW][YAW], lever.imag, -lever.real
    x_yaw, y_yaw = block[X][YAW] + swing_x * variance, block[Y][YAW] + swing_y * variance
    arc = abs(lever) ** 2 * min(0.75 * variance**2, 1.0)  # a circle bends away from its tangent
    return [
        block[X][X] + swing_x * (block[X][YAW] + x_yaw) + offset.real**2 + arc,
        block[X][Y] + swing_x * block[Y][YAW] + swing_y * x_yaw + offset.real * offset.imag,
        block[Y][Y] + swing_y * (block[Y][YAW] + y_yaw) + offset.imag**2 + arc,
        x_yaw + offset.real * turn,
        y_yaw + offset.imag * turn,
        variance + turn**2,
    ]
