"""What the tracker publishes: `odometry` and TF."""

from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation

from nf_localization.estimation import Estimate
from nf_localization.model.rotations import turned_about_z
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import (
    NANOSECONDS,
    nanoseconds_of,
    set_pose,
    set_vector,
    stamp_at,
    vector_of,
    yaw_of,
    yaw_quaternion,
)
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.common.transforms import TransformPublisher
from nf_localization.nodes.common.twist import UPRIGHT, Quat, turned_to


class TrackerOutput:
    def __init__(self, node: SiteNode, publish_tf: bool, transform_tolerance: float) -> None:
        self._node, self._publish_tf = node, publish_tf
        self._lead = round(transform_tolerance * NANOSECONDS)
        self._publisher = node.create_publisher(Odometry, "odometry", qos.OUTPUT)
        self._message = Odometry()
        self._message.header.frame_id = node.site.frame_id
        self._transform = TransformPublisher(node, node.site.frame_id, "")
        self._coil_quat = UPRIGHT

    def publish_base(
        self,
        stamp: Time,
        estimate: Estimate,
        in_odom: Pose,
        odom_frame: str,
        base_frame: str,
    ) -> None:
        """`in_odom` is the base by odometry. TF has no covariance, so it needs a heading."""
        self._publish(stamp, estimate, yaw_quaternion(estimate.yaw), base_frame)
        if estimate.status != "no_heading":
            turn = estimate.yaw - yaw_of(in_odom.orientation)
            origin = estimate.position - turned_about_z(vector_of(in_odom.position), turn)
            ahead = stamp_at(nanoseconds_of(stamp) + self._lead)
            self._place(odom_frame, ahead, origin.tolist(), yaw_quaternion(turn))

    def publish_coil(self, stamp: Time, estimate: Estimate, coil_frame: str) -> None:
        self._coil_quat = turned_to(self._coil_quat, estimate.axis.tolist())
        self._publish(stamp, estimate, self._coil_quat, coil_frame)
        if estimate.status == "ok":
            self._place(coil_frame, stamp, estimate.position.tolist(), self._coil_quat)

    def _publish(self, stamp: Time, estimate: Estimate, quat: Quat, child_frame: str) -> None:
        """The pose is in the site's frame, and the twist in the child's."""
        message, to_child = self._message, np.zeros((6, 6))
        to_child[:3, :3] = to_child[3:, 3:] = Rotation.from_quat(quat).as_matrix().T
        twist = (to_child @ estimate.twist).tolist()
        twist_covariance = to_child @ estimate.twist_covariance @ to_child.T
        message.header.stamp, message.child_frame_id = stamp, child_frame
        set_pose(message.pose.pose, estimate.position.tolist(), quat)
        message.pose.covariance[:] = estimate.covariance.ravel()
        set_vector(message.twist.twist.linear, twist[:3])
        set_vector(message.twist.twist.angular, twist[3:])
        message.twist.covariance[:] = (twist_covariance + twist_covariance.T).ravel() / 2
        self._publisher.publish(message)

    def _place(self, child: str, stamp: Time, position: Sequence[float], quat: Quat) -> None:
        if self._publish_tf:
            self._transform.rename_child(child)
            self._transform.publish(stamp, position, quat)
