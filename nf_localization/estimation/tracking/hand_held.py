"""How a hand-held coil moves: its position and its axis each keep their velocity."""

import math
from typing import Any

import numpy as np

from nf_localization.estimation.fix import Fix
from nf_localization.estimation.tracking.belief import GAIN, POSITION, Belief, gain_std
from nf_localization.estimation.tracking.estimate import UNKNOWN_ANGLE_VARIANCE
from nf_localization.estimation.tracking.monitors import Slip
from nf_localization.estimation.tracking.odometry import Movement
from nf_localization.estimation.tracking.readings import Coil, fix_stds
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.model import Site

AXIS, AXIS_RATE = slice(3, 6), slice(9, 12)
_STATES = 13
_POSE, _RATES = slice(0, 6), slice(6, 12)
_ACCELERATION = 0.02  # of the site's diagonal
_MANOEUVRE = 10.0  # times the usual noise, after the coil has been seen to swerve


class HandHeldModel:
    FEWEST_FOR_A_JOLT = 7

    def __init__(self, site: Site, settings: TrackerSettings) -> None:
        self._site = site
        acceleration = settings.acceleration_noise or _ACCELERATION * site.size
        self._noise = np.diag(np.repeat([acceleration, settings.turn_noise], 3) ** 2)
        self._rate_stds = np.repeat([0.2 * site.size, 3.0], 3)
        self._jolt = np.array([*0.02 * self._rate_stds, *self._rate_stds / 4, gain_std(site, 0.1)])

    def complaint(self, fix: Fix) -> str:
        return ""

    def start(self, fix: Fix, earlier: Belief | None) -> Belief:
        """Far wider than the fix, whose frame will be applied to it."""
        axis = fix.axis
        if earlier is not None and self._site.amplitudes != "signed":
            axis = math.copysign(1, axis @ earlier.means[0, AXIS]) * axis
        pose_stds = 3 * np.repeat(fix_stds(fix), 3)
        mean = np.array([*fix.position, *axis, *np.zeros(6), math.log(fix.agent_gain)])
        stds = np.array([*pose_stds, *self._rate_stds, gain_std(self._site, 0.05)])
        return Belief.single(self._site, mean, stds)

    def predict(self, belief: Belief, moved: Movement, slip: Slip) -> Belief:
        dt, jacobian, noise = moved.duration, np.eye(_STATES), np.zeros((_STATES, _STATES))
        jacobian[_POSE, _RATES] = dt * np.eye(6)
        density = self._noise * _MANOEUVRE**2 if slip.is_acute else self._noise
        noise[_POSE, _POSE], noise[_RATES, _RATES] = density * dt**3 / 3, density * dt
        noise[_POSE, _RATES] = noise[_RATES, _POSE] = density * dt**2 / 2
        noise[GAIN, GAIN] = gain_std(self._site, 0.03) ** 2 * dt
        means = belief.means @ jacobian.T
        jacobian = _onto_sphere(means[0]) @ jacobian
        # The axis cannot change along itself, but a covariance must not be singular.
        along = 1e-3 * means[0, AXIS, None] * means[0, AXIS]
        for block in (AXIS, AXIS_RATE):
            noise[block, block] += along * belief.covariances[0, block, block].trace()
        return belief.moved(means, jacobian, noise)

    def jolted(self, belief: Belief) -> Belief:
        return belief.widened(self._jolt**2)

    def coil(self, belief: Belief) -> Coil:
        mean = belief.means[0]
        axis, gain = mean[AXIS] / math.hypot(*mean[AXIS]), math.exp(mean[GAIN])
        jacobians = np.zeros((1, 3, _STATES))
        jacobians[0, :, AXIS] = gain * (np.eye(3) - axis[:, None] * axis)
        jacobians[0, :, GAIN] = gain * axis
        return Coil(jacobians[:, :, GAIN], jacobians)


def coil_motion(belief: Belief) -> dict[str, Any]:
    """Pose and twist, as fields of an `Estimate`. Rotation about the axis is unknown."""
    mean, covariance = belief.means[0], belief.total_covariances[0]
    axis = mean[AXIS] / math.hypot(*mean[AXIS])
    x, y, z = axis
    to_rotation, unknown = np.eye(6), np.zeros((6, 6))
    to_rotation[3:, 3:] = [[0, -z, y], [z, 0, -x], [-y, x, 0]]
    unknown[3:, 3:] = UNKNOWN_ANGLE_VARIANCE * axis[:, None] * axis

    def converted(states: slice) -> np.ndarray:
        block = to_rotation @ covariance[states, states] @ to_rotation.T
        return (block + block.T) / 2 + unknown

    return {
        "position": mean[POSITION].copy(),
        "axis": axis,
        "coil_position": mean[POSITION].copy(),
        "covariance": converted(_POSE),
        "twist": to_rotation @ mean[_RATES],
        "twist_covariance": converted(_RATES),
    }


def _onto_sphere(mean: np.ndarray) -> np.ndarray:
    """Gives the axis length 1 and a rate across it, in place. Returns the Jacobian of that."""
    mean[AXIS] /= math.hypot(*mean[AXIS])
    across = np.eye(3) - mean[AXIS, None] * mean[AXIS]
    mean[AXIS_RATE] = across @ mean[AXIS_RATE]
    jacobian = np.eye(_STATES)
    jacobian[AXIS, AXIS] = jacobian[AXIS_RATE, AXIS_RATE] = across
    return jacobian
