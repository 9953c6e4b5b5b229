"""The path that odometry alone gives, from where the base's drawn path begins."""

import math
from collections import deque

from geometry_msgs.msg import Point
from nav_msgs.msg import Odometry

from nf_localization.nodes.common.conversions import NANOSECONDS, nanoseconds_of, yaw_quaternion
from nf_localization.nodes.common.robot.links import Link
from nf_localization.nodes.common.robot.odometry import OdometryPose
from nf_localization.nodes.common.robot.rigid import Rigid
from nf_localization.nodes.visualizer.trail import MOST_POINTS, Trail

_SURE_HEADING = math.radians(1) ** 2
"""An error of the first heading would pass for drift. A degree is 17 cm after 10 m."""


class DeadReckoning:
    """`trail` is in the odometry's frame, and `frame` is where that lay at the trail's start."""

    def __init__(self, duration: float, gap: float) -> None:
        self.trail, self._duration = Trail(duration, gap), duration * NANOSECONDS
        self.clear()

    @property
    def frame(self) -> Rigid | None:
        return self._frames[0][1] if self._frames else None

    def clear(self) -> None:
        self.trail.clear()
        self._frames: deque[tuple[int, Rigid]] = deque()
        self._in_odom, self._in_site = (Link("", "", is_fixed=False) for _ in range(2))

    def add_odometry(self, odometry: OdometryPose) -> None:
        if self._in_odom.is_jump_back(odometry.stamp):
            self.clear()
        self._in_odom.add(odometry.stamp, odometry.pose)
        x, y, z = odometry.pose.position
        self.trail.add(odometry.seconds, Point(x=x, y=y, z=z))
        while len(self._frames) > 1 and self._frames[0][0] < odometry.stamp - self._duration:
            self._frames.popleft()

    def add_base(self, base: Odometry) -> None:
        """Either topic may come first, so they are compared at the last time that both have."""
        if not 0 <= base.pose.covariance[35] < _SURE_HEADING:
            return
        pose = base.pose.pose
        self._in_site.add(
            nanoseconds_of(base.header.stamp), Rigid.of(pose.position, pose.orientation)
        )
        time = min(self._in_site.end, self._in_odom.end)
        is_due = not self._frames or time > self._frames[-1][0] + self._duration / MOST_POINTS
        if is_due and self._in_site.covers(time) and self._in_odom.covers(time):
            in_site, in_odom = (_level(link.at(time)) for link in (self._in_site, self._in_odom))
            self._frames.append((time, in_site @ in_odom.inverse()))


def _level(pose: Rigid) -> Rigid:
    return Rigid(pose.position, yaw_quaternion(pose.planar[2]))
