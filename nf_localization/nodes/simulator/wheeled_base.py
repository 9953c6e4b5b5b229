"""What a simulated wheeled base publishes: `odom` and its TF, and `base_truth`."""

import cmath
import math

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import seconds_of, set_pose, yaw_quaternion
from nf_localization.nodes.common.robot.rigid import Rigid
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.common.transforms import StaticTransforms, TransformPublisher
from nf_localization.simulation import SimulationSettings
from nf_localization.simulation.floor import Floor


class TruthPublisher:
    """The base's height and tilt are those of the floor under it."""

    def __init__(self, node: SiteNode) -> None:
        self._floor = Floor(node.site, node.settings(SimulationSettings))
        self._publisher = node.create_publisher(PoseStamped, "base_truth", qos.OUTPUT)
        self._message = PoseStamped()
        self._message.header.frame_id = node.site.frame_id

    def publish(self, stamp: Time, x: float, y: float, yaw: float) -> None:
        heights, tilts = self._floor.under(np.array([[x, y]]))
        ground = Rigid((x, y, float(heights[0])), tuple(tilts.as_quat()[0].tolist()))
        self._message.header.stamp = stamp
        set_pose(self._message.pose, *(ground @ Rigid(quat=yaw_quaternion(yaw))))
        self._publisher.publish(self._message)


class OdometryPublisher:
    """The twist is the mean since the last message. The pose drifts, and has no covariance."""

    def __init__(self, node: SiteNode, odom_frame: str, base_frame: str) -> None:
        self._errors = node.settings(SimulationSettings)
        self._publisher = node.create_publisher(Odometry, "odom", qos.OUTPUT)
        self._transform = TransformPublisher(node, odom_frame, base_frame)
        if base_frame.rpartition("/")[2] == "base_link":  # Nav2's collision monitor asks for it
            footprint = base_frame.removesuffix("link") + "footprint", *Rigid()
            StaticTransforms(node, base_frame).publish([footprint])
        self._message = Odometry(child_frame_id=base_frame)
        self._message.header.frame_id = odom_frame
        self._last: tuple[float, complex, float] | None = None

    def publish(self, stamp: Time, x: float, y: float, yaw: float) -> None:
        self._set_twist(seconds_of(stamp), complex(x, y), yaw)
        position, quat = (x, y, 0.0), yaw_quaternion(yaw)
        self._message.header.stamp = stamp
        set_pose(self._message.pose.pose, position, quat)
        self._publisher.publish(self._message)
        self._transform.publish(stamp, position, quat)

    def _set_twist(self, time: float, position: complex, yaw: float) -> None:
        last, self._last = self._last, (time, position, yaw)
        if last is None or time <= last[0]:
            return
        duration, turned = time - last[0], math.remainder(yaw - last[2], math.tau)
        velocity = (position - last[1]) / cmath.rect(duration, last[2] + turned / 2)
        twist = self._message.twist
        twist.twist.linear.x, twist.twist.linear.y = velocity.real, velocity.imag
        twist.twist.angular.z = turned / duration
        variances = np.repeat(self._variances(abs(velocity), duration), 3)
        twist.covariance[::7] = variances

    def _variances(self, speed: float, duration: float) -> tuple[float, float]:
        """Of the speed and the yaw rate. Never zero, which a filter would take for certain."""
        errors = self._errors
        relative = errors.odometry_scale_error**2 + errors.odometry_speed_noise**2 / duration
        yaw_rate = errors.odometry_yaw_bias**2 + errors.odometry_yaw_noise**2 / duration
        return max(relative * speed**2, 1e-9), max(yaw_rate, 1e-9)
