"""Keeps the heading of a robot that stands through a pause in its odometry.

The tracker finds the heading anew after a pause, from motion. But Nav2 moves no robot without one.
"""

import math

from nf_localization.estimation import Estimate, Tracker
from nf_localization.nodes.common.robot.rigid import Rigid

_SAME_PLACE = 0.002
"""Of the site's diagonal: twice the error of a single fix."""
_SAME_YAW = 0.05
"""Rad. A gyroscope drifts by less in some seconds."""
_SETTLING = 0.5
"""Seconds of frames that place the coil again."""


class Standstill:
    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self._tolerance = tracker, _SAME_PLACE * tracker.site.size
        self._known: tuple[Rigid, Estimate] | None = None
        self._due = math.inf

    def forget(self) -> None:
        self._known = None

    def note(self, in_odom: Rigid, estimate: Estimate) -> None:
        """Hints the last good pose, once, if neither the wheels nor the coil have moved since."""
        if estimate.status == "ok":
            self._known, self._due = (in_odom, estimate), math.inf
        if not self._known or estimate.status != "no_heading":
            return
        in_odom_then, then = self._known
        self._due = min(self._due, estimate.t + _SETTLING)
        x, y, turn = (in_odom_then.inverse() @ in_odom).planar
        if math.hypot(x, y) > self._tolerance or abs(turn) > _SAME_YAW:
            self.forget()
        elif estimate.t >= self._due:
            self.forget()
            if math.dist(estimate.coil_position, then.coil_position) < self._tolerance:
                self._tracker.add_hint(then.position[0], then.position[1], then.yaw)
