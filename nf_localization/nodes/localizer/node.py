"""The localizer node: amplitudes in; fix, pose, TF and diagnostics out."""

import shlex
import time
from dataclasses import dataclass
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped

from nf_localization.estimation import Fix, Localizer, LocalizerSettings
from nf_localization.estimation.frame_stream import FrameStream
from nf_localization.formats.frames import FrameAssembler
from nf_localization.model import InputError, Site
from nf_localization.model.settings import Settings, setting
from nf_localization.msg import AnchorAmplitudes
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import NANOSECONDS, seconds_of
from nf_localization.nodes.common.diagnostics import DiagnosticsPublisher, Report
from nf_localization.nodes.common.robot.mount import Mount, MountFinder, MountSettings
from nf_localization.nodes.common.robot.odometry import OdometrySettings
from nf_localization.nodes.common.robot.tree import TransformTree
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.common.twist import UPRIGHT, nearest_sign, turned_to
from nf_localization.nodes.localizer.base_pose import BasePosePublisher
from nf_localization.nodes.localizer.filter_reset import FilterReset
from nf_localization.nodes.localizer.fix_publisher import FixPublisher
from nf_localization.nodes.localizer.frames import FramePublisher
from nf_localization.nodes.localizer.health import LocalizerHealth


@dataclass(frozen=True, kw_only=True)
class LocalizerNodeSettings(Settings):
    coil_offset: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0), "Where the agent is on the base, for `base_pose`: ahead, left and up, m."
    )
    trust_mount: bool = setting(False, "As the tracker's, for `base_pose`.")
    publish_tf: bool = setting(True, "Publish the frames of the agent and the anchors.")
    publish_ambiguous: bool = setting(False, "Publish `ambiguous` fixes as `pose` and TF too.")
    publish_poor_fit: bool = setting(False, "Publish `poor_fit` fixes as `pose` and TF too.")
    queue_depth: int = setting(
        10, "How many frames may wait. Beyond that the oldest is dropped.", limits=(1, 10000)
    )
    silence_timeout: float = setting(
        1.0, "Seconds without a frame until the diagnostics report an error.", limits=(0.01, 3600)
    )
    reset_service: str = setting(
        "", "A std_srvs/Empty service to call after time has jumped back, such as an EKF's `reset`."
    )


class LocalizerNode(SiteNode):
    NAME = "localizer"
    SETTINGS = (LocalizerNodeSettings, OdometrySettings, MountSettings, LocalizerSettings)

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        settings = self.settings(LocalizerNodeSettings)
        coil_frame = self.frame(self.settings(MountSettings).coil_frame)
        tree = TransformTree(self)
        mounts = MountFinder(self, tree, Mount(settings.coil_offset))
        self._quat, self._site_path = UPRIGHT, shlex.quote(str(self.site_file.path))
        self._is_published = {
            "ok": True,
            "ambiguous": settings.publish_ambiguous,
            "poor_fit": settings.publish_poor_fit,
            "no_fix": False,
        }

        self._fixes = FixPublisher(self, coil_frame)
        self._poses = self.create_publisher(PoseWithCovarianceStamped, "pose", qos.OUTPUT)
        # The same objects as in the fix, so that filling one message fills both.
        fix = self._fixes.message
        self._pose = PoseWithCovarianceStamped(header=fix.header, pose=fix.pose)
        self._base_pose = BasePosePublisher(self, tree, mounts, settings.trust_mount)
        self._filter = FilterReset(self, settings.reset_service) if settings.reset_service else None
        self._transform = (
            FramePublisher(self, tree, mounts, coil_frame) if settings.publish_tf else None
        )
        self._take(self.site)
        self.follow_site_file(self._take)
        DiagnosticsPublisher(self, self._reports)
        queue = qos.sensor_input(settings.queue_depth)
        self.create_subscription(AnchorAmplitudes, "amplitudes", self.on_frame, queue)
        self.get_logger().info(f"ready, with {len(self.site.anchors)} anchors")

    def _take(self, site: Site) -> None:
        anchor_names = (f"nf_anchor_{id_}" for id_ in site.ids)
        _, *frames = self.frames(self.settings(MountSettings).coil_frame, *anchor_names)
        self._stream = FrameStream(Localizer(site, self.settings(LocalizerSettings)))
        self._assembler, timeout = (
            FrameAssembler(site),
            self.settings(LocalizerNodeSettings).silence_timeout,
        )
        self._health = LocalizerHealth(site, timeout, self._site_path)
        self._fixes.name_channels(site.channels)
        if self._transform:
            self._transform.publish_anchors(site, frames)

    def on_frame(self, message: AnchorAmplitudes) -> None:
        stamp = message.header.stamp
        try:
            frame = self._assembler.assemble(
                message.anchor_ids, message.amplitudes, message.quadrature
            )
            if stamp.sec < 0 or stamp.nanosec >= NANOSECONDS:
                raise InputError(f"bad stamp: {stamp.sec} s and {stamp.nanosec} ns")
        except InputError as error:
            self._refuse(stamp, str(error))
            return
        start = time.perf_counter()
        fix = self._stream.locate(frame, seconds_of(stamp))
        solve_time = time.perf_counter() - start
        if self._stream.has_restarted:
            self._start_afresh()
        reason = self._stream.reason_without_waiting().replace("SITE", self._site_path)
        if fix.status == "no_fix":
            self._refuse(stamp, reason)
        else:
            self._publish(stamp, fix, reason, solve_time)

    def _publish(self, stamp: Time, fix: Fix, reason: str, solve_time: float) -> None:
        position = fix.position.tolist()
        if (measured := fix.quaternion) is None:
            quat = turned_to(self._quat, fix.axis.tolist())
        else:
            quat = nearest_sign(self._quat, measured.tolist())
        self._fixes.fill(stamp, fix, reason, position, quat, solve_time)
        if self._is_published[fix.status]:
            self._quat = quat
            self._poses.publish(self._pose)
            if self._transform:
                self._transform.publish(stamp, position, quat)
        if fix.status == "ok":
            self._base_pose.publish(stamp, position, fix.covariance, quat)
        self._fixes.publish()
        self._health.count_fix(fix, reason, solve_time, self._fixes.message.latency)

    def _refuse(self, stamp: Time, reason: str) -> None:
        self._fixes.publish_no_fix(stamp, reason)
        self._health.count_refusal(reason)

    def _start_afresh(self) -> None:
        self._base_pose.reset()
        self._health.count_time_jump()
        if self._filter:
            self._filter.reset_soon()

    def _reports(self, elapsed: float) -> list[Report]:
        return [*self._health.reports(elapsed), *self._base_pose.reports()]
