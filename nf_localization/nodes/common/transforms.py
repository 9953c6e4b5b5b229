"""TF, published as tf2's broadcasters do, without depending on them."""

from collections.abc import Iterable, Sequence

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import set_quaternion, set_vector


class TransformPublisher:
    """Publishes one moving frame on /tf."""

    def __init__(self, node: Node, parent: str, child: str) -> None:
        self._publisher = node.create_publisher(TFMessage, "/tf", qos.TF)
        self._transform = _transform_between(parent, child)
        self._message = TFMessage(transforms=[self._transform])

    def rename_child(self, child: str) -> None:
        self._transform.child_frame_id = child

    def publish(self, stamp: Time, position: Sequence[float], quat_xyzw: Sequence[float]) -> None:
        _place(self._transform, stamp, position, quat_xyzw)
        self._publisher.publish(self._message)


class StaticTransforms:
    """Latches frames on /tf_static, in one message that replaces the one before."""

    def __init__(self, node: Node, parent: str) -> None:
        self._clock, self._parent = node.get_clock(), parent
        self._publisher = node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)

    def publish(self, children: Iterable[tuple[str, Sequence[float], Sequence[float]]]) -> None:
        """Each child is its name, its position and its quaternion as x, y, z, w."""
        transforms = []
        for child, position, quat_xyzw in children:
            transforms.append(_transform_between(self._parent, child))
            _place(transforms[-1], self._clock.now().to_msg(), position, quat_xyzw)
        self._publisher.publish(TFMessage(transforms=transforms))


def _transform_between(parent: str, child: str) -> TransformStamped:
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    return message


def _place(
    message: TransformStamped, stamp: Time, position: Sequence[float], quat_xyzw: Sequence[float]
) -> None:
    message.header.stamp = stamp
    set_vector(message.transform.translation, position)
    set_quaternion(message.transform.rotation, quat_xyzw)
