"""The topic `base_pose`: the pose of a level base, made for robot_localization's pose0."""

from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.subscription import Subscription

from nf_localization.estimation.tracking.base_pose import BaseLocator
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import (
    seconds_of,
    set_pose,
    yaw_of,
    yaw_quaternion,
)
from nf_localization.nodes.common.site_node import SiteNode


class BasePosePublisher:
    """It does nothing, and reads no `odom`, unless it has a subscriber."""

    def __init__(self, node: SiteNode, coil_offset: Sequence[float]) -> None:
        self._node = node
        self._locator = BaseLocator(node.site.size, coil_offset)
        self._publisher = node.create_publisher(PoseWithCovarianceStamped, "base_pose", qos.OUTPUT)
        self._message = PoseWithCovarianceStamped()
        self._message.header.frame_id = node.site.frame_id
        self._subscription: Subscription | None = None

    def reset(self) -> None:
        self._locator.reset()

    def publish(self, stamp: Time, position: Sequence[float], covariance: np.ndarray) -> None:
        """`position` and `covariance` (6, 6) are the coil's."""
        if not self._follow_listeners():
            return
        base, yaw, base_covariance = self._locator.locate(seconds_of(stamp), position, covariance)
        self._message.header.stamp = stamp
        set_pose(self._message.pose.pose, base, yaw_quaternion(yaw))
        self._message.pose.covariance[:] = base_covariance.ravel()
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

    def _on_odometry(self, message: Odometry) -> None:
        pose, time = message.pose.pose, seconds_of(message.header.stamp)
        position = complex(pose.position.x, pose.position.y)
        self._locator.add_odometry(time, position, yaw_of(pose.orientation))
