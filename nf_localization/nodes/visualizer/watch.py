"""What the visualizer has lately heard of its robot."""

import math
import time
from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, PoseStamped, PoseWithCovariance
from nav_msgs.msg import Odometry

from nf_localization.model import Site
from nf_localization.msg import Fix
from nf_localization.nodes.common.conversions import quaternion_of, seconds_of, vector_of
from nf_localization.nodes.visualizer.dead_reckoning import DeadReckoning
from nf_localization.nodes.visualizer.trail import Trail

_TIME_JUMP = 0.5
_RECENT = 1.0
"""Seconds over which anchors are judged."""
_MOST_RECENT = 200
_VAGUEST = 0.25
"""Of the site's diagonal."""
_FARTHEST = 1e15
"""RViz squares lengths in single precision."""


class Stream:
    """The last messages of one topic, and its path. A jump of the stamps back clears both."""

    def __init__(self, path_duration: float, timeout: float) -> None:
        self.trail = Trail(path_duration, timeout)
        self.recent: deque[Any] = deque(maxlen=_MOST_RECENT)
        self.last_good: Any = None
        self._timeout, self._arrival = timeout, -math.inf

    @property
    def silence(self) -> float:
        """Seconds since the last message, whatever /clock does. Infinite before the first."""
        return time.monotonic() - self._arrival

    @property
    def current(self) -> Any:
        """The newest message, or None if that is stale."""
        return self.recent[-1] if self.silence <= self._timeout else None

    def add(self, message: Any, good_position: Point | None) -> None:
        stamp = _time_of(message)
        if self.recent and stamp < _time_of(self.recent[-1]) - _TIME_JUMP:
            self.clear()
        self._arrival = time.monotonic()
        self.recent.append(message)
        while _time_of(self.recent[0]) < stamp - _RECENT:
            self.recent.popleft()
        if good_position is not None:
            self.last_good = message
            self.trail.add(stamp, good_position)

    def clear(self) -> None:
        self.trail.clear()
        self.recent.clear()
        self.last_good, self._arrival = None, -math.inf


class Watch:
    """Keeps only what can be drawn. A fix that cannot becomes a `no_fix` with the reason."""

    def __init__(self, site: Site, path_duration: float, timeout: float) -> None:
        self._site, self._names = site, (site.frame_id, site.channels)
        self.fixes, self.truths, self.bases = (Stream(path_duration, timeout) for _ in range(3))
        self.wheels = DeadReckoning(path_duration, timeout)

    def on_fix(self, fix: Fix) -> None:
        if fault := self._fault_of(fix):
            fix.status, fix.reason = Fix.NO_FIX, fault
        self.fixes.add(fix, fix.pose.pose.position if fix.status == Fix.OK else None)

    def on_truth(self, truth: PoseStamped) -> None:
        position = truth.pose.position
        if truth.header.frame_id == self._site.frame_id and _is_tame(vector_of(position)):
            self.truths.add(truth, position)

    def on_odometry(self, odometry: Odometry) -> None:
        """An EKF puts the base at the origin until its first fix, with a vast covariance."""
        is_placed = odometry.pose.covariance[0] < (_VAGUEST * self._site.size) ** 2
        in_site = odometry.header.frame_id == self._site.frame_id
        if in_site and is_placed and _is_drawable(odometry.pose):
            self.bases.add(odometry, odometry.pose.pose.position)
            self.wheels.add_base(odometry)

    def clear(self) -> None:
        for stream in (self.fixes, self.truths, self.bases, self.wheels):
            stream.clear()

    def recent_fixes(self) -> list[Fix]:
        return list(self.fixes.recent) if self.fixes.current else []

    def error(self) -> float | None:
        """The distance to the truth, m, of the newest good fix that has one of its own stamp."""
        truths = {_time_of(truth): truth.pose.position for truth in self.truths.recent}
        for fix in reversed(self.fixes.recent):
            if fix.status == Fix.OK and (truth := truths.get(_time_of(fix))):
                return math.dist(vector_of(fix.pose.pose.position), vector_of(truth))
        return None

    def _fault_of(self, fix: Fix) -> str:
        if (fix.header.frame_id, tuple(fix.anchor_ids)) != self._names:
            return "the localizer and the visualizer have different site files or agents"
        if fix.status == Fix.NO_FIX:
            return ""
        is_known = fix.status in (Fix.OK, Fix.AMBIGUOUS, Fix.POOR_FIT)
        is_whole = len(fix.residuals) == len(fix.anchor_ids)
        return "" if is_known and is_whole and _is_drawable(fix.pose) else "the fix cannot be drawn"


def position_covariance(pose: PoseWithCovariance) -> np.ndarray:
    return np.reshape(pose.covariance, (6, 6))[:3, :3]


def _time_of(message: Any) -> float:
    return seconds_of(message.header.stamp)


def _is_tame(numbers: Any) -> bool:
    return all(abs(number) < _FARTHEST for number in numbers)


def _is_drawable(pose: PoseWithCovariance) -> bool:
    quat = quaternion_of(pose.pose.orientation)
    numbers = [*vector_of(pose.pose.position), *position_covariance(pose).ravel().tolist()]
    return _is_tame(numbers) and 0.5 < math.hypot(*quat) < 2
