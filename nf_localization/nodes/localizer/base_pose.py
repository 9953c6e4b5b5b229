"""The topic `base_pose`: the pose of a level base, made for robot_localization's pose0."""

import cmath
import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.subscription import Subscription

from nf_localization.estimation.tracking.heading import HeadingFilter
from nf_localization.estimation.tracking.odometry import OdometryLog
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import (
    UNKNOWN_ANGLE_VARIANCE,
    seconds_of,
    set_pose,
    yaw_of,
    yaw_quaternion,
)
from nf_localization.nodes.common.site_node import SiteNode

_ODOMETRY_REACH = 0.25
"""Seconds between a frame and the nearest odometry, beyond which the heading counts as unknown."""


class BasePosePublisher:
    """Takes the coil's mount off each fix. It does nothing, and reads no `odom`, unless heard.

    A horizontal offset needs the heading. As far as that is unknown, the position stays at the
    coil and its covariance covers the circle on which the base can be.
    """

    def __init__(self, node: SiteNode, coil_offset: Sequence[float]) -> None:
        self._node = node
        self._lever, self._height = complex(*coil_offset[:2]), coil_offset[2]
        self._publisher = node.create_publisher(PoseWithCovarianceStamped, "base_pose", qos.OUTPUT)
        self._message = PoseWithCovarianceStamped()
        self._message.header.frame_id = node.site.frame_id
        self._message.pose.covariance[[21, 28]] = UNKNOWN_ANGLE_VARIANCE
        self._subscription: Subscription | None = None
        self._heading = HeadingFilter()
        self._forget_odometry()

    def reset(self) -> None:
        self._heading.reset()

    def publish(self, stamp: Time, position: Sequence[float], covariance: np.ndarray) -> None:
        """`position` and `covariance` (6, 6) are the coil's."""
        if not self._follow_listeners():
            return
        (xx, xy, _), (_, yy, _), (_, _, zz) = covariance[:3, :3].tolist()
        coil = complex(*position[:2])
        # Twice the variance of the worst direction, as the heading filter's noise is round.
        round_variance = xx + yy + math.hypot(xx - yy, 2 * xy)
        heading, variance = self._estimate_heading(seconds_of(stamp), coil, round_variance)
        base, widening = coil - heading * self._lever, variance * abs(self._lever) ** 2

        self._message.header.stamp = stamp
        pose, yaw = self._message.pose, cmath.phase(heading)
        set_pose(pose.pose, (base.real, base.imag, position[2] - self._height), yaw_quaternion(yaw))
        # No other cross terms: two_d_mode would keep them while it overwrites their variances.
        pose.covariance[0], pose.covariance[7] = xx + widening, yy + widening
        pose.covariance[1] = pose.covariance[6] = xy
        pose.covariance[14], pose.covariance[35] = zz, _yaw_variance(heading, variance)
        self._publisher.publish(self._message)

    def _follow_listeners(self) -> bool:
        heard = self._publisher.get_subscription_count() > 0
        if heard and self._subscription is None:
            self._subscription = self._node.create_subscription(
                Odometry, "odom", self._on_odometry, qos.sensor_input()
            )
        elif not heard and self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
        return heard

    def _forget_odometry(self) -> None:
        self._odometry: deque[tuple[float, complex, float]] = deque(maxlen=200)
        self._log = OdometryLog(self._node.site.size, 2 * _ODOMETRY_REACH)  # it spots the resets

    def _on_odometry(self, message: Odometry) -> None:
        pose, time = message.pose.pose, seconds_of(message.header.stamp)
        position, yaw = complex(pose.position.x, pose.position.y), yaw_of(pose.orientation)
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
