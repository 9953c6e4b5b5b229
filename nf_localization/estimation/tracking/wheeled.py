"""How a wheeled base moves its coil.

The state holds the coil's position, not the base's: the anchors then correct it whatever the
heading. Points of the plane are complex numbers.
"""

import cmath
import math

import numpy as np

from nf_localization.estimation.fix import Fix
from nf_localization.estimation.tracking.belief import GAIN, LEVER, Belief, gain_std
from nf_localization.estimation.tracking.headings import RING_STD, YAW, regrouped, ring
from nf_localization.estimation.tracking.monitors import Slip
from nf_localization.estimation.tracking.mount import TILT_TOLERANCE, Mount
from nf_localization.estimation.tracking.odometry import Movement
from nf_localization.estimation.tracking.readings import Coil, fix_stds
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.model import Site

# The tilts are errors of the mount. The scales turn odometry's distances and angles into true ones.
X, Y, Z, _, TILT_A, TILT_B, SCALE, TURN_SCALE, YAW_BIAS = range(9)
_IDENTITY = np.eye(10)
_PLANE, _TILTS = slice(X, Z), slice(TILT_A, SCALE)

_CALIBRATION_STDS = 0.05, 0.05, math.radians(1)  # of the two scales and the yaw bias
_TRACK, _SLIP_LAG, _HINT_STD = 0.025, 0.002, 0.03  # of the site's diagonal


class WheeledModel:
    FEWEST_FOR_A_JOLT = 4

    def __init__(self, site: Site, settings: TrackerSettings) -> None:
        self._site, self._speed_noise = site, settings.speed_noise
        self._initial_yaw = settings.initial_yaw if settings.use_initial_yaw else None
        self.mount = Mount(site, settings)
        slopes = np.zeros((len(_IDENTITY), 3))  # of the coil's axis on the base, by each state
        slopes[YAW], slopes[_TILTS] = np.cross([0, 0, 1], self.mount.axis), self.mount.tangents
        self._level_slopes, self._up_slopes = slopes[:, 0] + 1j * slopes[:, 1], slopes[:, 2]
        size, tilt = site.size, settings.tilt_noise
        # What the variances gain in a second, and at once in a jolt.
        self._at_rest = _variances(1e-5 * size, 1e-6 * size, tilt=1e-5, gain=gain_std(site, 0.03))
        self._moving = _variances(0, 0.02 * tilt * size, settings.yaw_noise, tilt, 3e-4, 2e-5)
        self._slipping = _variances(0.01 * size, 5e-4 * size, yaw=0.05, tilt=0.01)
        self._jolt = _variances(
            5e-3 * size, 5e-4 * size, 0.05, 0.01, 5e-3, 3e-4, gain_std(site, 0.1)
        )

    def complaint(self, fix: Fix) -> str:
        """Why this cannot be the coil of the base, or nothing."""
        by_height = self.mount.height_complaint(fix.position[2], fix.covariance[2, 2])
        return by_height or self.mount.axis_complaint(fix.axis[2], fix_stds(fix)[1] ** 2)

    def mismatch(self, belief: Belief) -> str:
        """The same for a belief."""
        mean, variances = belief.means[belief.leader], belief.total_covariances[belief.leader]
        by_height = self.mount.height_complaint(mean[Z], variances[Z, Z])
        tilt_variance = variances[TILT_A, TILT_A] + variances[TILT_B, TILT_B]
        return by_height or self.mount.axis_complaint(self.axis(mean)[2], tilt_variance)

    def start(self, fix: Fix, earlier: Belief | None) -> Belief:
        """Far wider than the fix: its frame will be applied, and its nearest anchor may lie."""
        nearest = np.linalg.norm(self._site.stacked("position") - fix.position, axis=1).min()
        std = max(3 * fix_stds(fix)[0], 0.1 * nearest)
        belief = self._at(fix.position, std, earlier, math.log(fix.agent_gain))
        if earlier is None and self._initial_yaw is not None:
            return self.facing(belief, self._initial_yaw)
        return ring(belief, 0.0, math.inf)

    def start_at_hint(self, position: complex, yaw: float, earlier: Belief | None) -> Belief:
        coil = position + cmath.rect(1, yaw) * self.mount.lever
        place = np.array([coil.real, coil.imag])
        return self.facing(self._at(place, _HINT_STD * self._site.size, earlier, 0.0), yaw)

    def facing(self, belief: Belief, yaw: float) -> Belief:
        """With a guess of the heading, which the data can still overturn."""
        return ring(belief, yaw, RING_STD / 2)

    def predict(self, belief: Belief, moved: Movement, slip: Slip) -> Belief:
        old, lever = belief.means, self.mount.lever
        drift_time = moved.duration * moved.is_moving  # wheels that stand still do not drift
        yaws = old[:, YAW] + old[:, TURN_SCALE] * moved.turn - old[:, YAW_BIAS] * drift_time
        facing, then_facing = np.exp(1j * old[:, YAW]), np.exp(1j * yaws)
        by_lever, by_scale = then_facing - facing, facing * moved.step
        steps = old[:, SCALE] * by_scale + by_lever * lever
        means = old.copy()
        means[:, _PLANE] += _pairs(steps)
        means[:, YAW] = yaws

        turning = np.zeros(old.shape)  # what an error in the turn does to the state
        turning[:, _PLANE], turning[:, YAW] = _pairs(1j * lever * then_facing), 1.0
        jacobians = _IDENTITY[None].repeat(len(old), axis=0)
        jacobians[:, _PLANE, YAW], jacobians[:, _PLANE, SCALE] = (
            _pairs(1j * steps),
            _pairs(by_scale),
        )
        jacobians[:, :, TURN_SCALE] += turning * moved.turn
        jacobians[:, :, YAW_BIAS] -= turning * drift_time
        variances = self._noise(moved, slip.is_acute)
        turn_variance, variances[YAW] = variances[YAW], 0.0
        noise = _IDENTITY * variances + (turn_variance * turning)[:, :, None] * turning[:, None]

        predicted = belief.moved(means, jacobians, noise)
        predicted.biases[:, _PLANE, LEVER] -= _pairs(by_lever[:, None] * [1, 1j]).swapaxes(1, 2)
        if slip.is_acute:
            yaw_variances = predicted.covariances[:, YAW, YAW]
            np.maximum(yaw_variances, self._slip_std(slip) ** 2, out=yaw_variances)
        return regrouped(predicted)

    def jolted(self, belief: Belief) -> Belief:
        return belief.widened(self._jolt)

    def doubted(self, belief: Belief, slip: Slip) -> Belief:
        """Until a spell of slip is over, the filter may have mistaken more of it for a heading."""
        return belief.widened(_variances(_SLIP_LAG * self._site.size, yaw=self._slip_std(slip)))

    def axis(self, mean: np.ndarray) -> np.ndarray:
        """The coil's axis in the site."""
        ahead, left, up = (self.mount.axis + mean[_TILTS] @ self.mount.tangents).tolist()
        level = complex(ahead, left) * cmath.rect(1, mean[YAW])
        return np.array([level.real, level.imag, up]) / math.hypot(ahead, left, up)

    def coil(self, belief: Belief) -> Coil:
        """The Jacobian is that of the mount as declared.

        A tilted coil that stands still cannot tell a turn from an error of its mount. A Jacobian
        that followed the noise of the estimate would seem to.
        """
        means, jacobians = belief.means, np.empty((len(belief.means), 3, len(_IDENTITY)))
        level = np.exp(1j * means[:, YAW, None]) * self._level_slopes
        jacobians[:, 0], jacobians[:, 1], jacobians[:, 2] = level.real, level.imag, self._up_slopes
        jacobians[:, :, GAIN] = [self.axis(mean) for mean in means]
        jacobians *= np.exp(means[:, GAIN, None, None])
        return Coil(jacobians[:, :, GAIN], jacobians)

    def _slip_std(self, slip: Slip) -> float:
        """Wheels that slip by some distance can turn the base by that over their track."""
        return min(slip.distance / (_TRACK * self._site.size), math.pi / math.sqrt(3))

    def _at(self, place: np.ndarray, std: float, earlier: Belief | None, gain: float) -> Belief:
        """What an earlier belief has learnt of the odometry is kept as a first guess."""
        mean = np.array([*place[:2], self.mount.height, 0, 0, 0, 1, 1, 0, gain], dtype=float)
        if earlier is not None:
            mean[SCALE:GAIN] = earlier.means[earlier.leader, SCALE:GAIN]
        mount_stds = self.mount.tolerance / 2, RING_STD, *[TILT_TOLERANCE / 2] * 2
        stds = np.array([std, std, *mount_stds, *_CALIBRATION_STDS, gain_std(self._site, 0.2)])
        return Belief.single(self._site, mean, stds)

    def _noise(self, moved: Movement, slipping: bool) -> np.ndarray:
        rates = self._at_rest + self._moving if moved.is_moving else self._at_rest
        variances = (rates + self._slipping if slipping else rates) * moved.duration
        if moved.is_moving:
            share = (0.5 if slipping else self._speed_noise) ** 2 / moved.duration
            variances[_PLANE] += share * abs(moved.step) ** 2
            variances[YAW] += share * moved.turn**2
        if moved.blind_time:  # it may have driven a tenth of the site a second, and turned 2 rad
            variances[_PLANE] += (0.1 * self._site.size * moved.blind_time) ** 2
            variances[YAW] += (2 * moved.blind_time) ** 2
        return variances


def _variances(
    plane: float,
    height: float = 0.0,
    yaw: float = 0.0,
    tilt: float = 0.0,
    scale: float = 0.0,
    bias: float = 0.0,
    gain: float = 0.0,
) -> np.ndarray:
    """Of the states, from standard deviations."""
    return np.array([plane, plane, height, yaw, tilt, tilt, scale, scale, bias, gain]) ** 2


def _pairs(points: np.ndarray) -> np.ndarray:
    """Complex (...) as real (..., 2)."""
    return points[..., None].view(float)
