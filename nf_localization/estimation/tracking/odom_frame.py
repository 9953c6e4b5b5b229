"""Where the odometry's frame will lie in the site, a moment ahead.

TF's readers need that edge before its time has come. If it were simply dated ahead, the odometry's
errors over that lead would be added to the pose: 2% of 0.2 s at 0.7 m/s is 3 mm, and a skid-steer
base's turns give degrees. This odometry need not be the one that the tracker reads, so its errors
are fitted here, as a linear function of the base's motion.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.tracking.estimate import Estimate

_WINDOW = 0.5  # s of motion in one sample of the fit: 25 cm, far more than a pose's error
_MEMORY = 0.97  # of the earlier samples at each new one, so about 17 s of driving count
_LENGTH = 0.05  # of the site's diagonal: the distance that weighs as much as a radian
_PRIOR = 0.2  # 1 sigma of each relative error, as of a skid-steer's turns
_LARGEST_ERROR = 1.0  # of the motion. More is a slip or a jump, which will not go on


class _Pose(NamedTuple):
    """A motion (3,) is ahead, left and turned, as seen halfway through the turn."""

    position: complex
    yaw: float

    def motion_to(self, later: "_Pose") -> np.ndarray:
        turn = math.remainder(later.yaw - self.yaw, math.tau)
        step = (later.position - self.position) / cmath.rect(1, self.yaw + turn / 2)
        return np.array([step.real, step.imag, turn])

    def after(self, motion: np.ndarray) -> "_Pose":
        ahead, left, turn = motion.tolist()
        step = complex(ahead, left) * cmath.rect(1, self.yaw + turn / 2)
        return _Pose(self.position + step, self.yaw + turn)


class OdomFrame:
    """Places the odometry's frame for `lead` seconds after each estimate."""

    def __init__(self, site_size: float, lead: float) -> None:
        self._unit, self._lead = _LENGTH * site_size, lead
        self.reset()

    def reset(self) -> None:
        self._start: tuple[Estimate, _Pose, _Pose] | None = None
        self._information, self._evidence, self._errors = np.zeros((3, 3, 3))

    def place(
        self, estimate: Estimate, x: float, y: float, yaw: float
    ) -> tuple[float, float, float]:
        """The frame's x, y and yaw in the site, from the base's by odometry at the same time."""
        base = _Pose(complex(*estimate.position[:2]) / self._unit, estimate.yaw)
        odometry = _Pose(complex(x, y) / self._unit, yaw)
        self._observe(estimate, base, odometry)
        velocity = complex(*estimate.twist[:2]) / cmath.rect(self._unit, base.yaw)
        motion = self._lead * np.array([velocity.real, velocity.imag, estimate.twist[5]])
        base, odometry = base.after(motion), odometry.after(motion + motion @ self._errors)
        turn = math.remainder(base.yaw - odometry.yaw, math.tau)
        origin = self._unit * (base.position - odometry.position * cmath.rect(1, turn))
        return origin.real, origin.imag, turn

    def _observe(self, estimate: Estimate, base: _Pose, odometry: _Pose) -> None:
        if self._start and 0 <= estimate.t - self._start[0].t < _WINDOW:
            return
        start, self._start = self._start, (estimate, base, odometry)
        if start and estimate.t > start[0].t:
            motion = start[1].motion_to(base)
            variance = self._variance(start[0]) + self._variance(estimate)
            self._fit(motion, start[2].motion_to(odometry) - motion, variance)

    def _variance(self, estimate: Estimate) -> float:
        xx, yy, *_, yaw_variance = estimate.covariance.diagonal().tolist()
        return (xx + yy) / self._unit**2 + yaw_variance

    def _fit(self, motion: np.ndarray, error: np.ndarray, variance: float) -> None:
        """Recursive least squares. A motion within the estimates' own noise says nothing."""
        if motion @ motion < max(25 * variance, error @ error / _LARGEST_ERROR**2):
            return
        self._information = _MEMORY * self._information + np.outer(motion, motion) / variance
        self._evidence = _MEMORY * self._evidence + np.outer(motion, error) / variance
        self._errors = np.linalg.solve(self._information + np.eye(3) / _PRIOR**2, self._evidence)
