"""The localizer's TF: the anchors' frames, and the coil's unless the robot has that already."""

from collections.abc import Sequence

from builtin_interfaces.msg import Time

from nf_localization.model import Site
from nf_localization.nodes.common.robot.mount import MountFinder
from nf_localization.nodes.common.robot.tree import TransformTree
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.common.transforms import StaticTransforms, TransformPublisher
from nf_localization.nodes.common.twist import UPRIGHT, Quat, turned_to


class FramePublisher:
    def __init__(
        self, node: SiteNode, tree: TransformTree, mounts: MountFinder, coil_frame: str
    ) -> None:
        self._logger, self._tree, self._mounts = node.get_logger(), tree, mounts
        self._coil_frame, self._has_yielded = coil_frame, False
        self._anchors = StaticTransforms(node, node.site.frame_id)
        self._coil = TransformPublisher(node, node.site.frame_id, self._coil_frame)

    def publish_anchors(self, site: Site, frames: Sequence[str]) -> None:
        self._anchors.publish(
            (frame, anchor.position.tolist(), turned_to(UPRIGHT, anchor.axis.tolist()))
            for frame, anchor in zip(frames, site.anchors, strict=True)
        )

    def publish(self, stamp: Time, position: Sequence[float], quat: Quat) -> None:
        """A frame has one parent, and one message of ours would take it from the robot."""
        if not self._mounts.is_the_robots(self._coil_frame):
            if self._tree.is_settled():
                self._coil.publish(stamp, position, quat)
        elif not self._has_yielded:
            self._has_yielded = True
            self._logger.warning(
                f"the robot has a frame {self._coil_frame} of its own, so the fixes are not on TF; "
                "to have both, give the robot's as mount_frame and another name as coil_frame"
            )
