"""RViz2, and a visualizer for each robot."""

import os
import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from uuid import uuid4

from nf_localization.nodes.launching.plan import NodePlan, Plan
from nf_localization.nodes.launching.robot import CONFIG, PACKAGE, Robot
from nf_localization.nodes.launching.spelling import parameter_file, truth_of


def with_view(nodes: Sequence[NodePlan], *robots: Robot) -> Plan:
    """The nodes and their picture, or a note that says why RViz2 cannot open."""
    if not truth_of("rviz", robots[0].request.value("rviz")):
        return Plan(nodes)
    if not shutil.which("rviz2"):
        return Plan(nodes, note="RViz2 is not installed, so running without it")
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return Plan(nodes, note="there is no display, so running without RViz2")
    visualizers = [robot.node("visualizer", robot_index=str(n)) for n, robot in enumerate(robots)]
    has_map = any(node.executable == "map_server" for node in nodes)
    return Plan([*nodes, *visualizers], window=partial(window, robots, has_map=has_map))


def window(robots: Sequence[Robot], folder: Path, has_map: bool = False) -> NodePlan | None:
    """RViz2 on the first robot's TF. None if the site is bad, which the nodes will report."""
    from nf_localization.nodes.visualizer.layout import write_layout

    first, layout = robots[0], folder / f"{PACKAGE}_{uuid4().hex[:6]}.rviz"
    site = str(first.own_parameters("visualizer")["site"])
    namespaces = [each.namespace for each in robots]
    if not write_layout(CONFIG / "layout.rviz", site, namespaces, layout, has_map):
        return None
    return NodePlan(
        package="rviz2",
        executable="rviz2",
        name=None,
        namespace=first.namespace,
        parameters=parameter_file({"use_sim_time": str(first.is_on_sim_time("visualizer"))}),
        remappings=first.remappings,
        arguments=["--display-config", str(layout)],
        environment=_renderer_variables(),
    )


def _renderer_variables() -> dict[str, str]:
    """No anti-aliasing without a graphics card.

    When frames are slow, RViz2 draws one more after its window has closed. Mesa's software
    renderer then writes past the end of an empty buffer, and RViz2 can crash.
    """
    has_card = any(Path("/dev/dri").glob("renderD*"))
    is_unused = os.environ.get("LIBGL_ALWAYS_SOFTWARE", "").lower() in ("1", "true")
    return {} if has_card and not is_unused else {"DRI_NO_MSAA": os.environ.get("DRI_NO_MSAA", "1")}
