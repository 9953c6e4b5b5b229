"""The topic `cmd_vel`, which is a Twist up to Jazzy's Nav2 and a TwistStamped after it."""

import math
import time

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.subscription import Subscription

from nf_localization.nodes.common import qos
from nf_localization.nodes.common.site_node import SiteNode

Command = tuple[float, float, float]
"""Ahead and left in m/s, and turning in rad/s."""

_STAND: Command = (0.0, 0.0, 0.0)
_TIMEOUT = 0.5
"""Seconds for which a command holds, as in ros2_control's controllers."""
_KINDS = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}


class Commands:
    """A node can read a topic as only one type, so this takes that of the publishers."""

    def __init__(self, node: SiteNode) -> None:
        self._node, self._command, self._arrival = node, _STAND, -math.inf
        self._subscription = self._subscribe(Twist)
        node.create_steady_timer(0.5, self._match_publishers)

    def current(self) -> Command:
        return self._command if time.monotonic() - self._arrival < _TIMEOUT else _STAND

    def _subscribe(self, kind: type) -> Subscription:
        return self._node.create_subscription(kind, "cmd_vel", self._on_command, qos.sensor_input())

    def _match_publishers(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self._subscription.topic_name)
        kinds = {_KINDS[each.topic_type] for each in publishers if each.topic_type in _KINDS}
        if kinds and self._subscription.msg_type not in kinds:
            self._node.destroy_subscription(self._subscription)
            self._subscription = self._subscribe(kinds.pop())

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = message.twist if isinstance(message, TwistStamped) else message
        command = twist.linear.x, twist.linear.y, twist.angular.z
        if not all(abs(value) < 1e3 for value in command):
            self._node.get_logger().warning(f"stopping: cmd_vel is {command}", once=True)
            command = _STAND
        self._command, self._arrival = command, time.monotonic()
