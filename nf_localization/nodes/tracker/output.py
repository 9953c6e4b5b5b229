"""The tracker's topics `odometry` and `tracked_pose`."""

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation

from nf_localization.estimation import Estimate
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import set_pose, set_vector
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.common.twist import UPRIGHT, Quat, turned_to


class TrackerOutput:
    """`tracked_pose` is latched, as AMCL's pose is. Its readers often ignore the covariance."""

    def __init__(self, node: SiteNode) -> None:
        self._publisher = node.create_publisher(Odometry, "odometry", qos.OUTPUT)
        self._poses = node.create_publisher(PoseWithCovarianceStamped, "tracked_pose", qos.LATCHED)
        self._message, self._quat = Odometry(), UPRIGHT
        self._message.header.frame_id = node.site.frame_id
        # The same objects, so that filling one message fills both.
        self._pose = PoseWithCovarianceStamped(header=self._message.header, pose=self._message.pose)

    def publish(self, stamp: Time, estimate: Estimate, child_frame: str) -> Quat:
        """The pose is in the site's frame, and the twist in the child's. Returns the rotation.

        One that the estimate leaves open follows its axis, without a twist.
        """
        if np.isnan(estimate.quaternion[0]):
            self._quat = quat = turned_to(self._quat, estimate.axis.tolist())
        else:
            quat = tuple(estimate.quaternion.tolist())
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
        if estimate.status != "no_heading":
            self._poses.publish(self._pose)
        return quat
