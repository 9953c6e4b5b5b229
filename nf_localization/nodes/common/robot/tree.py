"""The robot's TF tree, read from /tf and /tf_static without depending on tf2."""

import time
from collections.abc import Callable, Iterator, Mapping
from itertools import takewhile

from tf2_msgs.msg import TFMessage

from nf_localization.model import InputError
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import checked_nanoseconds
from nf_localization.nodes.common.polling import PolledSubscription
from nf_localization.nodes.common.robot.links import Chain, Link
from nf_localization.nodes.common.robot.rigid import Rigid
from nf_localization.nodes.common.site_node import SiteNode

Follower = Callable[[Link, int], None]
"""Is told the link and the stamp, in ns, of each transform on /tf."""

_PATIENCE = 2.0
"""Seconds from the first question, after which a silent publisher of /tf_static has nothing."""


class TransformTree:
    """`fixed` and `moving` have each frame's link. /tf is read only while it has a follower.

    `version` counts the messages of /tf_static.
    """

    def __init__(self, node: SiteNode) -> None:
        self._node = node
        self.fixed: dict[str, Link] = {}
        self.moving: dict[str, Link] = {}
        self.version = 0
        self._followers: list[Follower] = []
        self._on_tf: PolledSubscription | None = None
        self._refused: set[str] = set()
        self._deadline: float | None = None
        self._on_static = node.create_subscription(
            TFMessage, "/tf_static", self._add_fixed, qos.STATIC_INPUT
        )

    def follow(self, follower: Follower) -> None:
        self._followers.append(follower)
        self._on_tf = self._on_tf or PolledSubscription(
            self._node, TFMessage, "/tf", self._add_moving, qos.sensor_input(qos.TF.depth)
        )

    def unfollow(self, follower: Follower) -> None:
        self._followers = [each for each in self._followers if each != follower]
        if self._on_tf and not self._followers:
            self._on_tf.destroy()
            self._on_tf, self.moving = None, {}

    def is_settled(self) -> bool:
        """Whether what was latched on /tf_static at the start has arrived. It then stays true."""
        now = time.monotonic()
        if self._deadline is None:
            self._deadline = now + _PATIENCE
        if now < self._deadline and self.version >= self._node.count_publishers(
            self._on_static.topic_name
        ):
            self._deadline = now
        return now >= self._deadline

    def fixed_pose(self, frame: str, reference: str) -> Rigid | None:
        """Of `frame` in `reference`, if fixed links join them, whichever is above the other."""
        chains = [Chain(_climb(name, self.fixed)) for name in (frame, reference)]
        roots = {
            chain[-1].parent if chain else name
            for chain, name in zip(chains, (frame, reference), strict=True)
        }
        return chains[1].at(0).inverse() @ chains[0].at(0) if len(roots) == 1 else None

    def odometry_chain(self, base: str, odom: str) -> Chain:
        """Up to `odom` or, if that is not above `base`, through the last link that moves.

        It stays below the site's frame, and is empty if nothing there moves the base.
        """
        above = _climb(base, self.fixed | self.moving)
        chain = Chain(takewhile(lambda link: link.parent != self._node.site.frame_id, above))
        ends = [n for n, link in enumerate(chain, start=1) if link.parent == odom]
        moves = [n for n, link in enumerate(chain, start=1) if not link.is_fixed]
        return Chain(chain[: max(ends or moves)] if moves else [])

    def _add_fixed(self, message: TFMessage) -> None:
        self._add(message, self.fixed)
        self.version += 1

    def _add_moving(self, message: TFMessage) -> None:
        for link, stamp in self._add(message, self.moving):
            for follower in self._followers:
                follower(link, stamp)

    def _add(self, message: TFMessage, links: dict[str, Link]) -> list[tuple[Link, int]]:
        added = []
        for each in message.transforms:
            parent, child = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
            try:
                stamp = checked_nanoseconds(each.header.stamp)
                pose = Rigid.of(each.transform.translation, each.transform.rotation)
            except InputError as error:
                self._refuse(f"{parent} -> {child}", error)
                continue
            if child not in links or links[child].parent != parent:
                links[child] = Link(parent, child, is_fixed=links is self.fixed)
            links[child].add(stamp, pose)
            added.append((links[child], stamp))
        return added

    def _refuse(self, edge: str, error: InputError) -> None:
        if edge not in self._refused:
            self._refused.add(edge)
            self._node.get_logger().warning(f"ignoring TF's {edge}: {error}")


def _climb(frame: str, links: Mapping[str, Link]) -> Iterator[Link]:
    """The links above `frame`. A loop ends where it closes."""
    seen = {frame}
    while (link := links.get(frame)) and link.parent not in seen:
        yield link
        seen.add(frame := link.parent)
