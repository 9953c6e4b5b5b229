"""The tracker node: amplitudes and odometry in; the base's pose and site frame -> odom out."""

from dataclasses import dataclass, replace
from typing import Any

from std_srvs.srv import Empty

from nf_localization.estimation import Tracker, TrackerSettings
from nf_localization.formats.frames import FrameAssembler
from nf_localization.model import Site
from nf_localization.model.settings import Settings, setting
from nf_localization.msg import AnchorAmplitudes
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import NANOSECONDS, checked_nanoseconds
from nf_localization.nodes.common.diagnostics import DiagnosticsPublisher, Report
from nf_localization.nodes.common.parameters import on_change
from nf_localization.nodes.common.robot.mount import MountSettings
from nf_localization.nodes.common.robot.odometry import OdometrySettings
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.tracker.base import BaseTracking
from nf_localization.nodes.tracker.coil import CoilOutput
from nf_localization.nodes.tracker.health import TrackerHealth


@dataclass(frozen=True, kw_only=True)
class TrackerNodeSettings(Settings):
    publish_tf: bool = setting(
        True, "Publish site frame -> odom, or `tracked_frame`. Turn it off if an EKF does that."
    )
    transform_tolerance: float = setting(
        0.2, "How far ahead site frame -> odom is dated, s.", limits=(0, 60)
    )
    tracked_frame: str = setting(
        "nf_tracked_coil",
        "The TF frame of a hand-held agent, or of a base that has several coils and no odometry.",
    )


class TrackerNode(SiteNode):
    """All times come from the stamps, so the node runs alike on any clock, or none."""

    NAME = "tracker"
    SETTINGS = (TrackerNodeSettings, OdometrySettings, MountSettings, TrackerSettings)
    CHANGEABLE = tuple(name for name in TrackerSettings.declared() if name.endswith("_noise"))

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        settings = self.settings(TrackerNodeSettings)
        coil_frame = self.frame(settings.tracked_frame)
        self._assembler = FrameAssembler(self.site)
        self._tracker = Tracker(self.site, self.settings(TrackerSettings))
        self._health = TrackerHealth(self._tracker)
        self._base: BaseTracking | None = None
        self._coil: CoilOutput | None = None
        self.create_subscription(AnchorAmplitudes, "amplitudes", self._on_frame, qos.sensor_input())
        if self._tracker.settings.motion == "odometry":
            lead = settings.transform_tolerance if settings.publish_tf else None
            self._base = BaseTracking(self, self._tracker, self._health, lead, coil_frame)
        else:
            self._coil = CoilOutput(self, coil_frame, settings.publish_tf)
        if self._tracker.settings.initial_yaw and not self._tracker.settings.use_initial_yaw:
            self.get_logger().warning("initial_yaw is ignored, since use_initial_yaw is false")
        self.follow_site_file(self._take)
        DiagnosticsPublisher(self, self._reports)
        self.create_service(Empty, "~/reset", self._on_reset)
        on_change(self, self.CHANGEABLE, self._change)
        self.get_logger().info(f"ready, with {len(self.site.anchors)} anchors")

    def _take(self, site: Site) -> None:
        self._assembler = FrameAssembler(site)
        self._tracker.set_site(site)
        self._health.forget_estimates()

    def _on_frame(self, message: AnchorAmplitudes) -> None:
        stamp = message.header.stamp
        with self._health.receiving("amplitudes"):
            frame = self._assembler.assemble(
                message.anchor_ids, message.amplitudes, message.quadrature
            )
            self._tracker.add_frame(t := checked_nanoseconds(stamp) / NANOSECONDS, frame)
            if self._base:
                self._base.coast(stamp, t)
            elif self._coil and self._health.is_new(estimate := self._tracker.estimate()):
                self._coil.publish(stamp, estimate)

    def _on_reset(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        """The robot may have turned since the start, so `initial_yaw` no longer holds."""
        self._change({"use_initial_yaw": False})
        self._tracker.reset()
        self.get_logger().info("starting afresh")
        return response

    def _change(self, values: dict[str, Any]) -> None:
        self._tracker.set_settings(replace(self._tracker.settings, **values))

    def _reports(self, elapsed: float) -> list[Report]:
        return [*self._health.reports(elapsed), *([self._base.report()] if self._base else [])]
