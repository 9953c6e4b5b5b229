"""The bridge node: a receiver's lines or samples in; amplitudes and diagnostics out."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from nf_localization.model import Site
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
        self._amplitudes = self.create_publisher(AnchorAmplitudes, "amplitudes", qos.OUTPUT)
        self._stop, self._reader = threading.Event(), ThreadPoolExecutor(1)
        self._start(ReceiverLink(self.site, self.settings(LinkSettings)), self.site)
        DiagnosticsPublisher(self, self._reports)
        self.follow_site_file(self._take)

    def destroy_node(self) -> None:
        self._halt()
        self._reader.shutdown()
        super().destroy_node()

    def _take(self, site: Site) -> None:
        """Many boards reboot when their port opens, so it stays open unless the lines change."""
        lines = [(each.channels, each.amplitudes) for each in (site, self.site)]
        if self._link.is_audio or lines[0] != lines[1]:
            link = ReceiverLink(site, self.settings(LinkSettings))
            self._halt()
            self._start(link, site)

    def _start(self, link: ReceiverLink, site: Site) -> None:
        self._link, self._health, self._ids = link, LinkHealth(link), site.channels
        self._stop.clear()
        self._reading = self._reader.submit(self._read)

    def _halt(self) -> None:
        self._stop.set()
        wait([self._reading])
        self._link.close()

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
