"""Tracking a wheeled base: odometry, the mount and hints in; its pose and TF out."""

from dataclasses import replace
from functools import partial

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped

from nf_localization.estimation import Tracker
from nf_localization.model import InputError
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import stamp_at
from nf_localization.nodes.common.diagnostics import ERROR, OK, WARN, Report
from nf_localization.nodes.common.robot.mount import Mount, MountFinder
from nf_localization.nodes.common.robot.odometry import OdometryInput, OdometryPose
from nf_localization.nodes.common.robot.rigid import Rigid
from nf_localization.nodes.common.robot.tree import TransformTree
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.common.transforms import TransformPublisher
from nf_localization.nodes.common.twist import UPRIGHT, turned_to
from nf_localization.nodes.tracker.health import TrackerHealth
from nf_localization.nodes.tracker.map_to_odom import MapToOdom
from nf_localization.nodes.tracker.output import TrackerOutput


class BaseTracking:
    """`lead` is how far ahead TF is dated, s. With None, it publishes none.

    `frame` is where TF gets the base of an agent with several coils, until odometry arrives.
    """

    def __init__(
        self,
        node: SiteNode,
        tracker: Tracker,
        health: TrackerHealth,
        lead: float | None,
        frame: str,
    ) -> None:
        self._node, self._tracker, self._health = node, tracker, health
        self._output, tree = TrackerOutput(node), TransformTree(node)
        self._mount = Mount(*(getattr(tracker.settings, name) for name in Mount._fields))
        self._mounts = MountFinder(node, tree, self._mount)
        self._edge = None if lead is None else MapToOdom(node, tree, lead)
        is_free = lead is not None and node.site.body.has_twist
        self._free_edge = TransformPublisher(node, node.site.frame_id, frame) if is_free else None
        self._twist, self._rotation = tracker.settings.coil_twist, Rigid()
        self._last: OdometryPose | None = None
        self._input = OdometryInput(
            node, tree, self._on_odometry, partial(health.receiving, "odom")
        )
        self._input.start()
        health.expect("odom", self._input.sources)
        node.create_subscription(
            PoseWithCovarianceStamped, "initialpose", self._on_hint, qos.sensor_input()
        )

    def report(self) -> Report:
        """What the robot's frames lack."""
        has_mount = self._mounts.on(self._input.base)
        obstacle, rival = self._edge.complaints() if self._edge else ("", "")
        complaints = "; ".join(filter(None, (self._mounts.complaint, obstacle, rival)))
        values = {"base": self._input.base, **self._mount._asdict()}
        if self._last:
            values["odometry source"] = "TF" if self._last.is_from_tf else "odom"
        if not complaints:
            return Report("tf", OK, "ok", values)
        return Report("tf", WARN if has_mount and not obstacle else ERROR, complaints, values)

    def coast(self, stamp: Time, t: float) -> None:
        """After each frame. While there is no odometry, the frames set the pace."""
        if self._last and t <= self._last.seconds + self._tracker.settings.max_delay:
            return
        base = self._last.base if self._last else self._input.base
        if not (self._last or (self._tracker.site.body.has_twist and self._take_mount(base))):
            return
        estimate = self._tracker.estimate(t)
        if estimate.status != "lost" and self._health.is_new(estimate):
            quat = self._output.publish(stamp, estimate, base)
            if self._free_edge and not self._last and estimate.status == "ok":
                self._free_edge.publish(stamp, estimate.position.tolist(), quat)

    def _on_odometry(self, odometry: OdometryPose) -> None:
        if odometry.odom == self._node.site.frame_id:
            raise InputError(f"wrong frame: {odometry.odom!r} is the site's; send the wheels' own")
        if self._last and self._last.is_from_tf != odometry.is_from_tf:
            self._tracker.reset()
        self._last = odometry
        if not self._take_mount(odometry.base):
            return
        self._tracker.add_odometry(odometry.seconds, *odometry.pose.planar)
        estimate = self._tracker.estimate()
        if not self._health.is_new(estimate):
            return
        if estimate.status != "lost":
            self._output.publish(stamp_at(odometry.stamp), estimate, odometry.base)
        if self._edge and estimate.status in ("lost", "no_heading"):
            self._edge.withhold(estimate.status)
        elif self._edge:
            self._edge.add(odometry, estimate)

    def _take_mount(self, base: str) -> bool:
        mount = self._mounts.on(base)
        if mount is None:
            self._health.hold(self._mounts.complaint or "no mount: waiting for /tf_static")
        elif (mount, self._mounts.rotation) != (self._mount, self._rotation):
            self._mount, self._rotation = mount, self._mounts.rotation
            turned = (
                Rigid(quat=turned_to(UPRIGHT, mount.coil_axis)).inverse() @ self._mounts.rotation
            )
            changes = {**mount._asdict(), "coil_twist": self._twist or turned.planar[2]}
            self._tracker.set_settings(replace(self._tracker.settings, **changes))
        return mount is not None

    def _on_hint(self, message: PoseWithCovarianceStamped) -> None:
        with self._health.receiving("initialpose"):
            frame, site_frame = message.header.frame_id.lstrip("/"), self._node.site.frame_id
            if frame not in ("", site_frame):
                raise InputError(f"wrong frame: {frame!r:.40}, not {site_frame!r}")
            pose = message.pose.pose
            self._tracker.add_hint(*Rigid.of(pose.position, pose.orientation).planar)
