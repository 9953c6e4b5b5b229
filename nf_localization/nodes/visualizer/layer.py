"""One topic of markers."""

import time
from collections import Counter
from collections.abc import Callable, Iterable

from rclpy.duration import Duration
from visualization_msgs.msg import Marker, MarkerArray

from nf_localization.nodes.common import qos
from nf_localization.nodes.common.site_node import SiteNode

_GRACE = 2.0
"""Seconds for which RViz keeps a marker that is overdue, as when the visualizer has died."""


class Layer:
    """Publishes what `draw` returns, at most every `period` seconds and only to a subscriber.

    Markers have no stamp, so RViz needs no TF history and no clock to place them.
    """

    def __init__(self, node: SiteNode, name: str, period: float) -> None:
        self._publisher = node.create_publisher(MarkerArray, f"markers/{name}", qos.OUTPUT)
        self._frame, self._period = node.site.frame_id, period
        self._lifetime = Duration(seconds=period + _GRACE).to_msg()
        self._shown: set[tuple[str, int]] = set()
        self._due = 0.0

    @property
    def is_watched(self) -> bool:
        return self._publisher.get_subscription_count() > 0

    def update(self, draw: Callable[[], Iterable[Marker]]) -> None:
        now = time.monotonic()
        if now < self._due or not self.is_watched:
            return
        self._due = max(self._due + self._period, now + self._period / 2)
        markers = list(draw())
        counts: Counter[str] = Counter()
        for marker in markers:
            marker.header.frame_id, marker.lifetime = self._frame, self._lifetime
            marker.id = counts[marker.ns]
            counts[marker.ns] += 1
        before, self._shown = self._shown, {(marker.ns, marker.id) for marker in markers}
        gone = [Marker(ns=ns, id=id_, action=Marker.DELETE) for ns, id_ in before - self._shown]
        self._publisher.publish(MarkerArray(markers=markers + gone))
