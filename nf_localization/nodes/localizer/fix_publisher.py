"""The topic `fix`."""

import math
from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Time

from nf_localization.estimation import Fix
from nf_localization.msg import Fix as FixMessage
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import (
    NANOSECONDS,
    float_sequence,
    nanoseconds_of,
    set_pose,
)
from nf_localization.nodes.common.site_node import SiteNode


class FixPublisher:
    """Fills one `message` again for every frame that has a pose."""

    def __init__(self, node: SiteNode, coil_frame: str) -> None:
        self._clock = node.get_clock()
        self._publisher = node.create_publisher(FixMessage, "fix", qos.OUTPUT)
        self.message = _blank_message(node, coil_frame)
        self._no_fix = _blank_message(node, coil_frame)

    def name_channels(self, channels: Sequence[str]) -> None:
        for message in (self.message, self._no_fix):
            message.anchor_ids = list(channels)
            message.residuals = float_sequence(np.full(len(channels), math.nan))

    def fill(
        self,
        stamp: Time,
        fix: Fix,
        reason: str,
        position: Sequence[float],
        quat_xyzw: Sequence[float],
        solve_time: float,
    ) -> None:
        message = self.message
        message.status, message.reason = fix.status, reason
        set_pose(message.pose.pose, position, quat_xyzw)
        message.pose.covariance[:] = fix.covariance.ravel()
        message.chi2, message.agent_gain = float(fix.chi2), float(fix.agent_gain)
        message.residuals, message.excluded = float_sequence(fix.residuals), list(fix.excluded)
        message.iterations, message.solve_time = int(fix.iterations), solve_time
        self._date(message, stamp)

    def publish(self) -> None:
        self._publisher.publish(self.message)

    def publish_no_fix(self, stamp: Time, reason: str) -> None:
        self._no_fix.reason = reason
        self._date(self._no_fix, stamp)
        self._publisher.publish(self._no_fix)

    def _date(self, message: FixMessage, stamp: Time) -> None:
        message.header.stamp = stamp
        message.latency = (self._clock.now().nanoseconds - nanoseconds_of(stamp)) / NANOSECONDS


def _blank_message(node: SiteNode, coil_frame: str) -> FixMessage:
    message = FixMessage(child_frame_id=coil_frame, status=FixMessage.NO_FIX)
    message.header.frame_id = node.site.frame_id
    set_pose(message.pose.pose, [math.nan] * 3, [math.nan] * 4)
    message.pose.covariance[:] = message.chi2 = message.agent_gain = math.nan
    return message
