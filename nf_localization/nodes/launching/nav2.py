"""What takes the place of Nav2's localization_launch.py: the tracker, and the map server."""

from dataclasses import replace
from pathlib import Path

from nf_localization.nodes.launching.plan import LaunchError, NodePlan
from nf_localization.nodes.launching.robot import Robot
from nf_localization.nodes.launching.sites import site_of
from nf_localization.nodes.launching.spelling import Parameters, parameter_file

_AMCL_NAMES = [("tracked_pose", "amcl_pose"), ("~/reset", "reinitialize_global_localization")]
_MANAGER = "lifecycle_manager_localization"
"""Nav2's RViz panel looks for this name."""


def as_amcl(tracker: NodePlan) -> NodePlan:
    return replace(tracker, remappings=[*_AMCL_NAMES, *tracker.remappings])


def map_nodes(robot: Robot) -> list[NodePlan]:
    """The map server and the manager that activates it. Nothing without a map."""
    server = robot.parameters("map_server", frame_id=site_of(robot, "tracker").frame_id)
    if not server.get("yaml_filename"):
        return []
    path = Path(str(server["yaml_filename"])).expanduser()
    if not path.is_file():
        raise LaunchError(f"{path}: there is no such map; give map:=PATH_OF_THE_MAP_YAML")
    server["yaml_filename"] = str(path)
    # A file that was written for AMCL may list that among the nodes.
    manager = robot.parameters(_MANAGER, autostart="true") | {"node_names": ["map_server"]}
    return [
        _node(robot, "map_server", "map_server", server),
        _node(robot, "lifecycle_manager", _MANAGER, manager),
    ]


def _node(robot: Robot, executable: str, name: str, parameters: Parameters) -> NodePlan:
    return NodePlan(
        package=f"nav2_{executable}",
        executable=executable,
        name=name,
        namespace=robot.namespace,
        parameters=parameter_file(parameters, _type_of),
        remappings=robot.remappings,
    )


def _type_of(name: str) -> type:
    """Nav2's nodes abort on `4` for `4.0`. Words such as `true` stay words."""
    return str if name in ("yaml_filename", "frame_id", "topic_name") else float
