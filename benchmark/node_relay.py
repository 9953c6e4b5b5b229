"""The baseline of node_speed.py: it publishes what the localizer does, and computes nothing."""

from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from tf2_msgs.msg import TFMessage

from nf_localization.msg import AnchorAmplitudes, Fix
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.running import run
from nf_localization.nodes.common.site_node import SiteNode


class Relay(SiteNode):
    """As fast as rclpy allows: the messages are made once, and only their stamp changes."""

    NAME = "relay"

    def __init__(self) -> None:
        super().__init__()
        ids = list(self.site.ids)
        fix = Fix(child_frame_id="nf_coil", status="ok", anchor_ids=ids, residuals=[0.0] * len(ids))
        self._header = fix.header
        self._header.frame_id = self.site.frame_id
        transform = TransformStamped(header=fix.header, child_frame_id="nf_coil")
        self._outputs = [
            (self.create_publisher(type(message), topic, profile), message)
            for message, topic, profile in (
                (PoseWithCovarianceStamped(header=fix.header), "pose", qos.OUTPUT),
                (TFMessage(transforms=[transform]), "/tf", qos.TF),
                (fix, "fix", qos.OUTPUT),
            )
        ]
        self.create_subscription(AnchorAmplitudes, "amplitudes", self.on_frame, qos.sensor_input())

    def on_frame(self, message: AnchorAmplitudes) -> None:
        self._header.stamp = message.header.stamp
        for publisher, output in self._outputs:
            publisher.publish(output)


if __name__ == "__main__":
    run(Relay)
