"""The bridge node: a receiver's lines or samples in; amplitudes and diagnostics out."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from nf_localization.msg import AnchorAmplitudes
from nf_localization.nodes.bridge.health import LinkHealth
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import amplitudes_message, stamp_at
from nf_localization.nodes.common.diagnostics import DiagnosticsPublisher, Report
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.receiver.lines.device_clock import Stamper
from nf_localization.receiver.link import LinkSettings, ReceiverLink


class BridgeNode(SiteNode):
    """Reads in a thread of its own, so that an arrival is timed when it happens."""

    NAME = "bridge"
    SETTINGS = (LinkSettings,)

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._link = ReceiverLink(self.site, self.settings(LinkSettings))
        self._health, self._ids = LinkHealth(self._link), self.site.channels
        self._amplitudes = self.create_publisher(AnchorAmplitudes, "amplitudes", qos.OUTPUT)
        DiagnosticsPublisher(self, self._reports)
        self._stop = threading.Event()
        self._reader = ThreadPoolExecutor(1)
        self._reading = self._reader.submit(self._read)

    def destroy_node(self) -> None:
        self._stop.set()
        self._reader.shutdown()
        self._link.close()
        super().destroy_node()

    def _read(self) -> None:
        stamper, announced = Stamper(), 0
        while not self._stop.is_set():
            for frame in self._link.read():
                now = self.get_clock().now().nanoseconds
                stamp = stamp_at(stamper.stamp(time.monotonic() - frame.time, now))
                self._amplitudes.publish(amplitudes_message(stamp, frame.amplitudes, self._ids))
                if announced != self._link.tally.connections:
                    announced = self._link.tally.connections
                    self.get_logger().info(f"receiving frames from {self._link.settings.port}")

    def _reports(self, interval: float) -> list[Report]:
        if self._reading.done():
            self._reading.result()  # a bug in that thread must not leave a silent node behind
        return [self._health.report(interval)]
