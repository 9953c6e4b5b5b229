"""Where the coil is on the base: from the parameters, or from TF, as a URDF gives it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from nf_localization.model.settings import Settings, setting
from nf_localization.nodes.common.robot.rigid import Rigid, Vector
from nf_localization.nodes.common.robot.tree import TransformTree
from nf_localization.nodes.common.site_node import SiteNode

_UP = (0.0, 0.0, 1.0)
_SAME_PLACE = 0.001
"""Of the site's diagonal, which is about the error of a single fix."""


@dataclass(frozen=True, kw_only=True)
class MountSettings(Settings):
    coil_frame: str = setting(
        "nf_coil",
        "The TF frame of the agent's coil. If the robot has a fixed frame of this name, that gives "
        "the mount, and is left to the robot.",
    )
    mount_frame: str = setting(
        "",
        "The robot's own fixed TF frame at the coil, with z along the axis. It gives the mount, "
        "and the base has no pose until it has arrived.",
    )


class Mount(NamedTuple):
    """The fields are the tracker's settings."""

    coil_offset: Vector = (0.0, 0.0, 0.0)
    coil_axis: Vector = _UP
    floor_height: float = 0.0


class MountFinder:
    """A `declared` offset beats TF, as does a declared axis. `complaint` says what is amiss."""

    def __init__(self, node: SiteNode, tree: TransformTree, declared: Mount) -> None:
        self._node, self._tree, self._declared = node, tree, declared
        settings = node.settings(MountSettings)
        self._name = settings.mount_frame or settings.coil_frame
        self._frame, self._is_awaited = node.frame(self._name), bool(settings.mount_frame)
        self._question: tuple[str, int, bool] | None = None
        self._mount: Mount | None = None
        self.complaint = ""
        self.rotation = Rigid()
        """The agent's on the base, as far as TF has it."""

    def on(self, base: str) -> Mount | None:
        """The mount on this frame, or None as long as it is not known."""
        question = base, self._tree.version, self._tree.is_settled()
        if question != self._question:
            self._question, self.complaint = question, ""
            before, self._mount = self._mount, self._find(base)
            if self._mount and self._mount not in (before, self._declared):
                self._node.get_logger().info(
                    f"the mount on {base} is from TF: {_words(self._mount)}"
                )
        return self._mount

    def is_the_robots(self, frame: str) -> bool:
        """Whether the robot has this frame, or is about to."""
        return frame in self._tree.fixed or (self._is_awaited and frame == self._frame)

    def _find(self, base: str) -> Mount | None:
        coil = self._fixed_to(base, self._name)
        self.rotation = Rigid(quat=coil.quat) if coil else Rigid()
        if any(self._declared.coil_offset):
            self._compare(coil, base)
            return self._declared
        if coil:
            return self._from_tf(coil, base)
        if self.is_the_robots(self._frame):
            self.complaint = f"no mount: /tf_static does not join {self._frame} to {base}"
            return None
        return self._declared if self._tree.is_settled() else None

    def _from_tf(self, coil: Rigid, base: str) -> Mount:
        """The floor is where base_footprint is, whether that hangs above or below the base."""
        _, axis, floor_height = self._declared
        footprint = self._fixed_to(base, "base_footprint") or Rigid()
        axis = coil.turned(_UP) if axis == _UP else axis
        return Mount(coil.position, axis, floor_height - footprint.position[2])

    def _compare(self, coil: Rigid | None, base: str) -> None:
        limit = _SAME_PLACE * self._node.site.size
        if coil and math.dist(coil.position, self._declared.coil_offset) > limit:
            self.complaint = (
                f"two mounts: coil_offset is used, but TF has {self._name} at "
                f"{_numbers(coil.position)} on {base}; remove or correct one"
            )

    def _fixed_to(self, base: str, name: str) -> Rigid | None:
        """The robot's frames may have our prefix, or that of their base."""
        frames = self._node.frame(name), base[: base.rfind("/") + 1] + name
        return next(filter(None, (self._tree.fixed_pose(frame, base) for frame in frames)), None)


def _words(mount: Mount) -> str:
    return f"coil_offset {_numbers(mount.coil_offset)}, coil_axis {_numbers(mount.coil_axis)}"


def _numbers(vector: Vector) -> str:
    return f"[{', '.join(f'{round(number, 6) + 0.0:.4g}' for number in vector)}]"
