"""Tracking a hand-held coil: its pose and TF frame out, for each new frame of amplitudes."""

from builtin_interfaces.msg import Time

from nf_localization.estimation import Estimate
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.common.transforms import TransformPublisher
from nf_localization.nodes.tracker.output import TrackerOutput


class CoilOutput:
    def __init__(self, node: SiteNode, frame: str, publish_tf: bool) -> None:
        self._frame, self._output = frame, TrackerOutput(node)
        self._edge = TransformPublisher(node, node.site.frame_id, frame) if publish_tf else None

    def publish(self, stamp: Time, estimate: Estimate) -> None:
        if estimate.status == "lost":
            return
        quat = self._output.publish(stamp, estimate, self._frame)
        if self._edge and estimate.status == "ok":
            self._edge.publish(stamp, estimate.position.tolist(), quat)
