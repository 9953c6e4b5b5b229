"""The edge from the site's frame to the odometry's, which completes the robot's TF tree."""

from collections import deque

from nf_localization.estimation import Estimate
from nf_localization.estimation.tracking.odom_frame import OdomFrame
from nf_localization.nodes.common.conversions import NANOSECONDS, stamp_at, yaw_quaternion
from nf_localization.nodes.common.robot.links import Chain, Link
from nf_localization.nodes.common.robot.odometry import OdometryPose
from nf_localization.nodes.common.robot.rigid import Rigid
from nf_localization.nodes.common.robot.tree import TransformTree
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.common.transforms import TransformPublisher

_LONGEST_WAIT = 2 * NANOSECONDS
"""For TF to reach the stamp of a pose. It allows for an edge that comes once a second."""
_MOST_KEPT = 2000
_NO_HEADING = (
    "no transform: it needs the heading; drive a little, send initialpose, or set initial_yaw "
    "and use_initial_yaw. A tilted coil needs none of these"
)


class MapToOdom:
    """Makes TF put the base where the tracker has it.

    TF's odom -> base may differ from the topic `odom`, as when a local EKF publishes it. So each
    pose waits until that edge has reached its stamp. The topic stands in only where TF has no edge.
    """

    def __init__(self, node: SiteNode, tree: TransformTree, lead: float) -> None:
        self._tree, self._site_frame = tree, node.site.frame_id
        self._lead, self._frame = round(lead * NANOSECONDS), OdomFrame(node.site.size, lead)
        self._publisher = TransformPublisher(node, self._site_frame, "")
        self._waiting: deque[tuple[OdometryPose, Estimate]] = deque(maxlen=_MOST_KEPT)
        self._sent: deque[int] = deque(maxlen=_MOST_KEPT)
        self._odom = self._obstacle = self._rival = ""
        tree.follow(self._on_transform)

    def add(self, odometry: OdometryPose, estimate: Estimate) -> None:
        if self._waiting and odometry.stamp < self._waiting[-1][0].stamp:
            self._waiting.clear()
        if self._obstacle == _NO_HEADING:
            self._obstacle = ""
        self._waiting.append((odometry, estimate))
        self._publish_newest()

    def withhold(self, status: str) -> None:
        """There is no pose, or no heading: TF has no covariance that could say so."""
        self._waiting.clear()
        self._frame.reset()
        self._obstacle = "" if status == "lost" else _NO_HEADING

    def complaints(self) -> tuple[str, str]:
        """Why the edge is not published, and who else has published it since the last call."""
        fixed = self._tree.fixed.get(self._odom)
        parent, self._rival = fixed.parent if fixed else self._rival, ""
        advice = "stop it, such as AMCL or a SLAM, or set publish_tf to false"
        rival = f"two publishers: another node publishes {parent} -> {self._odom}; {advice}"
        return self._obstacle, rival if parent else ""

    def _on_transform(self, link: Link, stamp: int) -> None:
        if link.child == self._odom:
            if stamp not in reversed(self._sent):
                self._rival = link.parent
        elif self._waiting:
            self._publish_newest()

    def _publish_newest(self) -> None:
        newest = self._waiting[-1][0]
        chain = self._tree.odometry_chain(newest.base, newest.odom)
        if not chain and (child := self._moving_child(newest.odom)):
            self._obstacle = f"no transform: TF does not join {newest.base} to {child}, which moves"
            self._waiting.clear()
        elif ready := self._take_covered(chain):
            odometry, estimate = ready
            self._odom, self._obstacle = chain[-1].parent if chain else odometry.odom, ""
            self._publish(odometry, estimate, chain.at(odometry.stamp) if chain else odometry.pose)
        elif newest.stamp - self._waiting[0][0].stamp > _LONGEST_WAIT:
            self._waiting.popleft()
            self._obstacle = (
                f"no transform: TF's {chain[-1].parent} -> {newest.base} has stopped, or is not "
                "on the clock of the topic odom; if it runs, set odometry_source to tf"
            )

    def _moving_child(self, frame: str) -> str:
        return next((link.child for link in self._tree.moving.values() if link.parent == frame), "")

    def _take_covered(self, chain: Chain) -> tuple[OdometryPose, Estimate] | None:
        """The newest pose whose stamp `chain` covers. Older ones are dropped."""
        for index in reversed(range(len(self._waiting))):
            if chain.covers(self._waiting[index][0].stamp):
                return [self._waiting.popleft() for _ in range(index + 1)][-1]
        return None

    def _publish(self, odometry: OdometryPose, estimate: Estimate, in_odom: Rigid) -> None:
        """The edge is level, so the base's tilt in TF is the odometry's."""
        x, y, yaw = self._frame.place(estimate, *in_odom.planar)
        self._sent.append(odometry.stamp + self._lead)
        self._publisher.rename_child(self._odom)
        origin = x, y, float(estimate.position[2]) - in_odom.position[2]
        self._publisher.publish(stamp_at(self._sent[-1]), origin, yaw_quaternion(yaw))
