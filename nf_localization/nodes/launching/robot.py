"""Starts the nodes of one robot."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    LogInfo,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.logging import launch_config
from launch.utilities.type_utils import coerce_to_type
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE = "nf_localization"
CONFIG = Path(get_package_share_directory(PACKAGE), "config")

_BRIDGE_ARGUMENTS = {
    "port": "The receiver's serial device, udp:NUMBER or udp:ADDRESS:NUMBER.",
    "baud": "The speed of a serial device.",
    "scale": "One count of the receiver, in the unit of the site's gain.",
}


def switch(name: str, default: bool, description: str) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(name, default_value=str(default).lower(), description=description)


def rviz_switch(default: bool = True) -> DeclareLaunchArgument:
    return switch("rviz", default, "Open RViz2, if it is installed and there is a display.")


def is_on(context: LaunchContext, name: str) -> bool:
    return coerce_to_type(context.launch_configurations[name], bool)


def robot_arguments() -> list[DeclareLaunchArgument]:
    """The arguments that `Robot.from_arguments` reads."""
    return [
        DeclareLaunchArgument(
            "site", default_value=str(CONFIG / "reference_room.yaml"), description="The site file."
        ),
        DeclareLaunchArgument(
            "namespace", default_value="", description="The robot: prefixes its topics and frames."
        ),
        switch("use_sim_time", False, "Run every node on /clock."),
        DeclareLaunchArgument(
            "params_file", default_value="", description="Parameters that override config/."
        ),
    ]


def bridge_arguments() -> list[DeclareLaunchArgument]:
    """The arguments that `Robot.bridge` reads. One that is left empty comes from the files."""
    return [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in _BRIDGE_ARGUMENTS.items()
    ]


@dataclass(frozen=True)
class Robot:
    """Starts nodes that share a site, a namespace, a clock and the user's parameter file."""

    site: str
    namespace: str = ""
    use_sim_time: bool = False
    params_file: str = ""

    @classmethod
    def from_arguments(cls, context: LaunchContext) -> "Robot":
        given = context.launch_configurations
        use_sim_time = is_on(context, "use_sim_time")
        return cls(given["site"], given["namespace"], use_sim_time, given["params_file"])

    @property
    def frame_prefix(self) -> str:
        name = self.namespace.strip("/")
        return f"{name}/" if name else ""

    def node(self, name: str, **parameters: Any) -> Node:
        """One of our nodes, with config/NAME.yaml if any. If it fails, the launch ends."""
        files = [path for path in [CONFIG / f"{name}.yaml"] if path.exists()]
        if self.params_file:
            # launch_ros would only warn about a missing file, and run on with the defaults.
            files.append(Path(self.params_file).expanduser().resolve(strict=True))
        shared = {
            "site": ParameterValue(self.site, value_type=str),
            "frame_prefix": ParameterValue(self.frame_prefix, value_type=str),
            "use_sim_time": self.use_sim_time,
        }
        return Node(
            package=PACKAGE,
            executable=name,
            namespace=self.namespace,
            parameters=[*files, shared | parameters],
            output="screen",
            on_exit=end_launch_on_failure,
        )

    def bridge(self, context: LaunchContext) -> Node:
        """The arguments go to the node as text, and it says what is wrong with them."""
        given = {name: context.launch_configurations[name] for name in _BRIDGE_ARGUMENTS}
        texts = {name: ParameterValue(text, value_type=str) for name, text in given.items() if text}
        return self.node("bridge", **texts)

    def rviz(self, *others: "Robot") -> Action:
        """RViz2 and a visualizer for each robot, or a line that says why RViz2 cannot open."""
        if not shutil.which("rviz2"):
            return LogInfo(msg="RViz2 is not installed, so running without it")
        if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            return LogInfo(msg="there is no display, so running without RViz2")
        robots = [self, *others]
        visualizers = [robot.node("visualizer", robot_index=n) for n, robot in enumerate(robots)]
        # Reading the site takes a second or two, for which the other nodes need not wait.
        window = OpaqueFunction(function=lambda _: self._window(robots))
        return GroupAction([*visualizers, TimerAction(period=0.1, actions=[window])], scoped=False)

    def _window(self, robots: list["Robot"]) -> list[Action]:
        from nf_localization.nodes.visualizer.layout import write_layout

        layout = Path(launch_config.log_dir, f"{PACKAGE}_{uuid4().hex[:6]}.rviz")
        namespaces = [robot.namespace for robot in robots]
        if not write_layout(CONFIG / "layout.rviz", self.site, namespaces, layout):
            return []
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            namespace=self.namespace,
            arguments=["--display-config", str(layout)],
            parameters=[{"use_sim_time": self.use_sim_time}],
            additional_env=_renderer_variables(),
        )
        return [rviz]


def _renderer_variables() -> dict[str, str]:
    """No anti-aliasing without a graphics card.

    When frames are slow, RViz2 draws one more after its window has closed. Mesa's software
    renderer then writes past the end of an empty buffer, and RViz2 can crash.
    """
    has_card = any(Path("/dev/dri").glob("renderD*"))
    is_unused = os.environ.get("LIBGL_ALWAYS_SOFTWARE", "").lower() in ("1", "true")
    return {} if has_card and not is_unused else {"DRI_NO_MSAA": os.environ.get("DRI_NO_MSAA", "1")}


def end_launch_on_failure(event: Any, context: LaunchContext) -> Action | None:
    if event.returncode and not context.is_shutdown:
        return Shutdown(reason=f"{event.process_name} failed")
    return None
