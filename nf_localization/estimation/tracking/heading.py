"""The heading of a wheeled base, from how its coil moves in the site and in the odometry frame.

Points of the plane are complex numbers. With `turn` the rotation from the odometry frame to the
site, a step of the coil obeys step_in_site = turn * step_in_odom. That is linear in `turn`, so a
Kalman filter needs no first guess: an unknown heading is the prior of mean 0 and variance 1.
Nothing here depends on the filter that consumes the result, so no error can feed back.
"""

import cmath
import math

# The variance that the odometry's heading gains. These figures are those of poor odometry:
# too much costs a little accuracy, too little would overstate certainty.
_DRIFT_PER_SECOND = math.radians(0.5) ** 2
_DRIFT_PER_RADIAN = math.radians(2.0) ** 2
_STEP_ERROR = 0.3
"""The error of one step of the odometry, as a share of its length."""

_GATE = 12.0
"""A squared innovation over this many variances (chance: 6e-6) means slip or a carried robot."""


class HeadingFilter:
    """Estimates the coil's position and `turn`. Variances are E|error|², summed over x and y."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._last: tuple[float, complex, float] | None = None
        self._coil = self._turn = self._cross = 0j
        self._coil_variance, self._turn_variance = 0.0, 1.0

    @property
    def turn(self) -> complex:
        """The expected rotation: of length 1 when it is known, shrinking to 0 when it is not."""
        return self._turn / abs(self._turn) if self.turn_variance < 0.05 else self._turn

    @property
    def turn_variance(self) -> float:
        """The true rotation has length 1, so any other length is an error at least that large."""
        return max(self._turn_variance, (1 - abs(self._turn)) ** 2)

    def update(
        self, time: float, in_odom: complex, odom_yaw: float, in_site: complex, variance: float
    ) -> None:
        """Take the coil's position by odometry, and as measured with `variance`."""
        if self._last is not None:
            last_time, last_in_odom, last_yaw = self._last
            turned = abs(cmath.phase(cmath.rect(1, odom_yaw - last_yaw)))
            self._predict(in_odom - last_in_odom, abs(time - last_time), turned)
        if self._last is None or not self._correct(in_site, variance):
            self.reset()
            self._coil, self._coil_variance = in_site, variance
        self._last = time, in_odom, odom_yaw

    def _predict(self, step: complex, duration: float, turned: float) -> None:
        self._coil += self._turn * step
        self._coil_variance += 2 * (self._cross * step.conjugate()).real
        self._coil_variance += abs(step) ** 2 * (self._turn_variance + _STEP_ERROR**2)
        self._cross += step * self._turn_variance
        drift = _DRIFT_PER_SECOND * duration + _DRIFT_PER_RADIAN * turned
        self._turn_variance = min(self._turn_variance + drift, 2.0)

    def _correct(self, measured: complex, variance: float) -> bool:
        innovation, total = measured - self._coil, self._coil_variance + variance
        if not abs(innovation) ** 2 < _GATE * total:
            return False
        self._coil += self._coil_variance / total * innovation
        self._turn += self._cross.conjugate() / total * innovation
        self._turn_variance -= abs(self._cross) ** 2 / total
        self._cross *= variance / total
        self._coil_variance *= variance / total
        return True
