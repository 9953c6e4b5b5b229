"""The topic `base_pose`: the pose of a level base, made for robot_localization's pose0."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped

from nf_localization.estimation.tracking.base_pose import BaseLocator
from nf_localization.estimation.tracking.level_base import level_base
from nf_localization.model import InputError
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import seconds_of, set_pose, yaw_quaternion
from nf_localization.nodes.common.diagnostics import ERROR, OK, WARN, Report
from nf_localization.nodes.common.robot.mount import MountFinder
from nf_localization.nodes.common.robot.odometry import OdometryInput, OdometryPose
from nf_localization.nodes.common.robot.rigid import Rigid
from nf_localization.nodes.common.robot.tree import TransformTree
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.common.twist import UPRIGHT, Quat

_STEEPEST = math.radians(30)  # more than a wheeled base climbs


class BasePosePublisher:
    """It does nothing, and reads no odometry, unless it has a subscriber."""

    def __init__(
        self, node: SiteNode, tree: TransformTree, mounts: MountFinder, trust_mount: bool = False
    ) -> None:
        self._mounts, self._offset = mounts, (0.0, 0.0, 0.0)
        self._has_twist = node.site.body.has_twist
        self._locator = BaseLocator(node.site.size, self._offset, trust_mount)
        self._odometry = OdometryInput(node, tree, self._on_odometry, self._receiving)
        self._last: OdometryPose | None = None
        self._refusal = ""
        self._publisher = node.create_publisher(PoseWithCovarianceStamped, "base_pose", qos.OUTPUT)
        self._message = PoseWithCovarianceStamped()
        self._message.header.frame_id = node.site.frame_id

    def reset(self) -> None:
        self._locator.reset()

    def publish(
        self, stamp: Time, position: Sequence[float], covariance: np.ndarray, quat: Quat = UPRIGHT
    ) -> None:
        """The pose and `covariance` (6, 6) are the agent's. With a twist, it needs no odometry."""
        if not (self._follow_listeners() and self._take_mount()):
            return
        if self._has_twist:
            turn = Rigid(quat=quat) @ self._mounts.rotation.inverse()
            if turn.turned((0.0, 0.0, 1.0))[2] < math.cos(_STEEPEST):
                self._refusal = "not level: the base seems to lie on its side; check the mount"
                return
            yaw = turn.planar[2]
            base, base_covariance = level_base(position, yaw, covariance, self._offset)
        else:
            base, yaw, base_covariance = self._locator.locate(
                seconds_of(stamp), position, covariance
            )
        self._message.header.stamp = stamp
        set_pose(self._message.pose.pose, base, yaw_quaternion(yaw))
        self._message.pose.covariance[:] = base_covariance.ravel()
        self._publisher.publish(self._message)

    def reports(self) -> list[Report]:
        if not self._follow_listeners():
            return []
        has_mount = self._take_mount()
        if self._last is None and any(self._offset[:2]) and not (self._refusal or self._has_twist):
            self._refusal = f"no heading: nothing arrives on {self._odometry.sources}"
        complaints = [self._mounts.complaint, self._refusal, self._locator.reason]
        message, self._refusal = "; ".join(filter(None, complaints)), ""
        level = OK if not message else WARN if has_mount else ERROR
        values = {"base": self._odometry.base, "coil_offset": self._offset}
        return [Report("base_pose", level, message or "ok", values)]

    def _follow_listeners(self) -> bool:
        heard = self._publisher.get_subscription_count() > 0
        if heard:
            self._odometry.start()
        else:
            self._odometry.stop()
        return heard

    def _take_mount(self) -> bool:
        mount = self._mounts.on(self._odometry.base)
        if mount and mount.coil_offset != self._offset:
            self._offset = mount.coil_offset
            self._locator.set_mount(self._offset)
        return mount is not None

    @contextmanager
    def _receiving(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._refusal = f"odom: {error}"

    def _on_odometry(self, odometry: OdometryPose) -> None:
        if self._last and self._last.is_from_tf != odometry.is_from_tf:
            self._locator.reset()
        self._last = odometry
        x, y, yaw = odometry.pose.planar
        self._locator.add_odometry(odometry.seconds, complex(x, y), yaw)
