"""The tracker node: amplitudes and odometry in; the base's pose and site frame -> odom out."""

import math
from dataclasses import dataclass
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from nf_localization.estimation import Estimate, Tracker, TrackerSettings
from nf_localization.formats.frames import FrameAssembler
from nf_localization.model import InputError
from nf_localization.model.settings import Settings, setting
from nf_localization.msg import AnchorAmplitudes
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import NANOSECONDS, quaternion_of, seconds_of, yaw_of
from nf_localization.nodes.common.diagnostics import DiagnosticsPublisher
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.tracker.health import TrackerHealth
from nf_localization.nodes.tracker.output import TrackerOutput


@dataclass(frozen=True, kw_only=True)
class TrackerNodeSettings(Settings):
    publish_tf: bool = setting(
        True, "Publish site frame -> odom, or `tracked_frame`. Turn it off if an EKF does that."
    )
    transform_tolerance: float = setting(
        0.2, "How far ahead site frame -> odom is dated, s.", limits=(0, 60)
    )
    tracked_frame: str = setting(
        "nf_tracked_coil", "The TF frame of the smoothed coil, with `motion: constant_velocity`."
    )


class TrackerNode(SiteNode):
    """All times come from the stamps, so the node runs alike on any clock, or none."""

    NAME = "tracker"
    SETTINGS = (TrackerNodeSettings, TrackerSettings)

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        settings = self.settings(TrackerNodeSettings)
        self._coil_frame = self.frame(settings.tracked_frame)
        self._default_frames = self.frame("odom"), self.frame("base_link")
        self._assembler = FrameAssembler(self.site)
        self._tracker = Tracker(self.site, self.settings(TrackerSettings))
        self._wheeled = self._tracker.settings.motion == "odometry"
        self._last_time = math.nan

        self._output = TrackerOutput(self, settings.publish_tf, settings.transform_tolerance)
        self._health = TrackerHealth(self._tracker)
        DiagnosticsPublisher(self, self._health.reports)
        self.create_subscription(AnchorAmplitudes, "amplitudes", self._on_frame, qos.sensor_input())
        if self._wheeled:
            self.create_subscription(Odometry, "odom", self._on_odometry, qos.sensor_input())
            self.create_subscription(
                PoseWithCovarianceStamped, "initialpose", self._on_hint, qos.sensor_input()
            )
        self.get_logger().info(f"ready, with {len(self.site.anchors)} anchors")

    def _on_frame(self, message: AnchorAmplitudes) -> None:
        stamp = message.header.stamp
        with self._health.receiving("amplitudes"):
            frame = self._assembler.assemble(
                message.anchor_ids, message.amplitudes, message.quadrature
            )
            self._tracker.add_frame(_checked_time(stamp), frame)
            if not self._wheeled and (estimate := self._new_pose()):
                self._output.publish_coil(stamp, estimate, self._coil_frame)

    def _on_odometry(self, message: Odometry) -> None:
        stamp = message.header.stamp
        with self._health.receiving("odom"):
            frames, pose = self._frames_of(message), message.pose.pose
            self._tracker.add_odometry(_checked_time(stamp), *_planar(pose))
            if estimate := self._new_pose():
                self._output.publish_base(stamp, estimate, pose, *frames)

    def _on_hint(self, message: PoseWithCovarianceStamped) -> None:
        with self._health.receiving("initialpose"):
            frame = message.header.frame_id.lstrip("/")
            if frame not in ("", self.site.frame_id):
                raise InputError(f"wrong frame: {frame!r:.40}, not {self.site.frame_id!r}")
            self._tracker.add_hint(*_planar(message.pose.pose))

    def _new_pose(self) -> Estimate | None:
        """None when lost, and after a message that is not the newest."""
        estimate = self._tracker.estimate()
        if estimate.t == self._last_time:
            return None
        self._last_time = estimate.t
        self._health.count(estimate)
        return None if estimate.status == "lost" else estimate

    def _frames_of(self, message: Odometry) -> tuple[str, str]:
        odom_frame = message.header.frame_id.lstrip("/") or self._default_frames[0]
        if odom_frame == self.site.frame_id:
            raise InputError(f"wrong frame: {odom_frame!r} is the site's; send the wheels' own")
        return odom_frame, message.child_frame_id.lstrip("/") or self._default_frames[1]


def _checked_time(stamp: Time) -> float:
    if not 0 <= stamp.sec < 2**31 - 100 or stamp.nanosec >= NANOSECONDS:
        raise InputError(f"bad stamp: {stamp.sec} s and {stamp.nanosec} ns")
    return seconds_of(stamp)


def _planar(pose: Pose) -> tuple[float, float, float]:
    if not any(quaternion_of(pose.orientation)):
        raise InputError("no orientation: the quaternion is zero")
    if not math.isfinite(pose.position.z):
        raise InputError(f"not finite: z is {pose.position.z}")
    return pose.position.x, pose.position.y, yaw_of(pose.orientation)
