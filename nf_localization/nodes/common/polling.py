"""Reads a busy topic in batches. rclpy's executor takes far longer for a message than we do."""

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import QoSProfile

from nf_localization.nodes.common.site_node import SiteNode

_PERIOD = 0.02


class _Unscheduled(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class PolledSubscription:
    """Wakes the node 50 times a second, however many messages come."""

    def __init__(
        self,
        node: SiteNode,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        qos: QoSProfile,
    ) -> None:
        self._node, self._callback, self._depth = node, callback, qos.depth
        self._subscription = node.create_subscription(
            kind, topic, callback, qos, callback_group=_Unscheduled()
        )
        self._timer = node.create_steady_timer(_PERIOD, self._poll)

    def destroy(self) -> None:
        self._node.destroy_timer(self._timer)
        self._node.destroy_subscription(self._subscription)

    def _poll(self) -> None:
        handle = self._subscription.handle
        messages: list[Any] = []
        with handle:
            while len(messages) < self._depth and (
                taken := handle.take_message(self._subscription.msg_type, False)
            ):
                messages.append(taken[0])
        for message in messages:
            self._callback(message)
