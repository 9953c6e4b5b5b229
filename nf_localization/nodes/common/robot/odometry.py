"""The base's pose by odometry, from the topic `odom` or from TF."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import NamedTuple

from nav_msgs.msg import Odometry
from rclpy.subscription import Subscription

from nf_localization.model import InputError
from nf_localization.model.settings import Settings, setting
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import NANOSECONDS, checked_nanoseconds
from nf_localization.nodes.common.robot.links import Link
from nf_localization.nodes.common.robot.rigid import Rigid
from nf_localization.nodes.common.robot.tree import TransformTree
from nf_localization.nodes.common.site_node import SiteNode

_USUAL_BASES = ("base_link", "base_footprint")


@dataclass(frozen=True, kw_only=True)
class OdometrySettings(Settings):
    odometry_source: str = setting(
        "auto",
        "`auto` reads the topic `odom`, and TF's odom -> base until that has a message. "
        "`tf` reads only TF, where a local EKF may have added an IMU.",
        choices=("auto", "tf"),
    )
    base_frame: str = setting(
        "",
        "The base's frame, if odometry comes from TF. Empty means whichever of base_link and "
        "base_footprint it moves. The topic `odom` names its own.",
    )


class OdometryPose(NamedTuple):
    """The frame `base` in the frame `odom`, at `stamp` ns."""

    stamp: int
    pose: Rigid
    odom: str
    base: str
    is_from_tf: bool

    @property
    def seconds(self) -> float:
        return self.stamp / NANOSECONDS


class OdometryInput:
    """Hands each pose to `listener`, between `start` and `stop`.

    That happens within `receiving()`, which must deal with the `InputError` of a bad message.
    `base` is the frame of the last pose, or the best guess.
    """

    def __init__(
        self,
        node: SiteNode,
        tree: TransformTree,
        listener: Callable[[OdometryPose], None],
        receiving: Callable[[], AbstractContextManager[None]] = lambda: suppress(InputError),
    ) -> None:
        self._node, self._tree, self._listener, self._receiving = node, tree, listener, receiving
        settings = node.settings(OdometrySettings)
        self._reads_topic = settings.odometry_source == "auto"
        names = (settings.base_frame,) if settings.base_frame else _USUAL_BASES
        self._bases, self._odom = [node.frame(name) for name in names], node.frame("odom")
        self._subscription: Subscription | None = None
        self._is_started = False
        self._last_base = ""

    @property
    def base(self) -> str:
        return self._last_base or self._base_in_tf()

    @property
    def sources(self) -> str:
        """Where it listens, in words."""
        edge = f"TF's {self._odom} -> {' or '.join(self._bases)}"
        return f"odom or {edge}" if self._reads_topic else edge

    def start(self) -> None:
        if self._is_started:
            return
        self._is_started = True
        if self._reads_topic:
            self._subscription = self._node.create_subscription(
                Odometry, "odom", self._on_message, qos.sensor_input()
            )
        self._tree.follow(self._on_transform)

    def stop(self) -> None:
        self._is_started = False
        self._tree.unfollow(self._on_transform)
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _on_message(self, message: Odometry) -> None:
        with self._receiving():
            stamp = checked_nanoseconds(message.header.stamp)
            pose = Rigid.of(message.pose.pose.position, message.pose.pose.orientation)
            odom = message.header.frame_id.lstrip("/") or self._odom
            base = message.child_frame_id.lstrip("/") or self._bases[0]
            self._hand_over(OdometryPose(stamp, pose, odom, base, is_from_tf=False))
            self._tree.unfollow(self._on_transform)

    def _on_transform(self, link: Link, _: int) -> None:
        base = self._base_in_tf()
        chain = self._tree.odometry_chain(base, self._odom)
        if link not in chain:
            return
        stamp = min(each.end for each in chain)
        if chain.covers(stamp):
            with self._receiving():
                self._hand_over(OdometryPose(stamp, chain.at(stamp), chain[-1].parent, base, True))

    def _hand_over(self, odometry: OdometryPose) -> None:
        self._listener(odometry)
        self._last_base = odometry.base

    def _base_in_tf(self) -> str:
        """The candidate that moves, or else the one that is not fixed to a parent."""
        moved = [base for base in self._bases if base in self._tree.moving]
        roots = [base for base in self._bases if base not in self._tree.fixed]
        parents = {link.parent for link in self._tree.fixed.values()}
        return [*moved, *(base for base in roots if base in parents), *self._bases][0]
