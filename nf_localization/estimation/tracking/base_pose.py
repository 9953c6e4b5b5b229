"""The pose of a level base, from single fixes of its coil."""

import cmath
import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence

import numpy as np

from nf_localization.estimation.tracking.estimate import UNKNOWN_ANGLE_VARIANCE
from nf_localization.estimation.tracking.heading import HeadingFilter
from nf_localization.estimation.tracking.odometry import OdometryLog

_ODOMETRY_REACH = 0.25
"""Seconds between a frame and the nearest odometry, beyond which the heading counts as unknown."""


class BaseLocator:
    """Takes the coil's mount off each fix.

    A horizontal offset needs the heading. As far as that is unknown, the position stays at the
    coil and its covariance covers the circle on which the base can be.
    """

    def __init__(self, site_size: float, coil_offset: Sequence[float]) -> None:
        self._site_size = site_size
        self._heading = HeadingFilter()
        self.reason = ""
        """Why the odometry gives no heading, if it is at fault."""
        self.set_mount(coil_offset)
        self._forget_odometry()

    def set_mount(self, coil_offset: Sequence[float]) -> None:
        """The heading is then found anew."""
        self._lever, self._height = complex(*coil_offset[:2]), coil_offset[2]
        self.reset()

    def reset(self) -> None:
        self._heading.reset()

    def locate(
        self, time: float, position: Sequence[float], covariance: np.ndarray
    ) -> tuple[tuple[float, float, float], float, np.ndarray]:
        """The base's position, yaw and covariance (6, 6), from the coil's."""
        (xx, xy, _), (_, yy, _), (_, _, zz) = covariance[:3, :3].tolist()
        coil = complex(*position[:2])
        # Twice the variance of the worst direction, as the heading filter's noise is round.
        round_variance = xx + yy + math.hypot(xx - yy, 2 * xy)
        heading, variance = self._estimate_heading(time, coil, round_variance)
        base, widening = coil - heading * self._lever, variance * abs(self._lever) ** 2
        angles = UNKNOWN_ANGLE_VARIANCE, UNKNOWN_ANGLE_VARIANCE, _yaw_variance(heading, variance)
        result = np.diag([xx + widening, yy + widening, zz, *angles])
        # No other cross terms: two_d_mode would keep them while it overwrites their variances.
        result[0, 1] = result[1, 0] = xy
        return (base.real, base.imag, position[2] - self._height), cmath.phase(heading), result

    def add_odometry(self, time: float, position: complex, yaw: float) -> None:
        if not (cmath.isfinite(position) and math.isfinite(yaw)):
            return
        if time < self._log.end - _ODOMETRY_REACH:
            self._forget_odometry()
        if time <= self._log.end:
            return
        self._log.add(time, position, yaw)
        self._log.forget_before(time)
        if self._log.latest_movement.blind_time:  # after a reset, the old heading is a wrong one
            self._odometry.clear()
            self._heading.reset()
        self._odometry.append((time, position, yaw))

    def _forget_odometry(self) -> None:
        self._odometry: deque[tuple[float, complex, float]] = deque(maxlen=200)
        self._log = OdometryLog(self._site_size, 2 * _ODOMETRY_REACH)  # it spots the resets

    def _estimate_heading(
        self, time: float, coil: complex, variance: float
    ) -> tuple[complex, float]:
        """The expected value of exp(j yaw), and its mean squared error."""
        odometry = self._odometry_at(time)
        if odometry is None:
            return 0j, 1.0
        position, yaw = odometry
        facing = cmath.rect(1, yaw)
        self._heading.update(time, position + facing * self._lever, yaw, coil, variance)
        return self._heading.turn * facing, self._heading.turn_variance

    def _odometry_at(self, time: float) -> tuple[complex, float] | None:
        """Position and yaw, on the line through the two nearest odometry messages."""
        if len(self._odometry) < 2:
            return None
        after = bisect_left(self._odometry, time, 1, len(self._odometry) - 1, key=lambda o: o[0])
        start, start_position, start_yaw = self._odometry[after - 1]
        end, end_position, end_yaw = self._odometry[after]
        if min(abs(time - start), abs(time - end)) > _ODOMETRY_REACH:
            return None
        share = (time - start) / (end - start)
        turned = math.remainder(end_yaw - start_yaw, math.tau)
        return start_position + share * (end_position - start_position), start_yaw + share * turned


def _yaw_variance(heading: complex, variance: float) -> float:
    if variance >= UNKNOWN_ANGLE_VARIANCE * abs(heading) ** 2:
        return UNKNOWN_ANGLE_VARIANCE
    return variance / abs(heading) ** 2
