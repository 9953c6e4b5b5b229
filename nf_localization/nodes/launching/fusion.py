"""The parts of fusion.launch.py that depend on the site."""

import json
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch import Action
from launch_ros.actions import Node, SetParameter
from launch_ros.parameter_descriptions import ParameterValue

from nf_localization.formats import load_site
from nf_localization.model import InputError
from nf_localization.nodes.launching.robot import CONFIG, Robot, end_launch_on_failure
from nf_localization.simulation import SimulationSettings
from nf_localization.simulation.wheeled import fitted_offset


def simulated_base(robot: Robot) -> list[Action]:
    """Gives the nodes that follow the simulator's mount, unless `params_file` has another."""
    offset = fitted_offset(load_site(Path(robot.site).expanduser()), SimulationSettings.coil_offset)
    simulator = robot.node("simulator", path="wheeled", publish_clock=robot.use_sim_time)
    # It goes on the nodes' command lines as it is, so it must be YAML.
    mount = ParameterValue(json.dumps(offset.tolist()), value_type=str)
    return [SetParameter("coil_offset", mount), simulator]


def ekf(robot: Robot) -> Node:
    """robot_localization's filter, with the tracker's output topic and the robot's frames."""
    if "robot_localization" not in get_packages_with_prefixes():
        raise InputError("filter:=ekf needs the package robot_localization; install it")
    site_frame = load_site(Path(robot.site).expanduser()).frame_id
    frames = {
        "map_frame": site_frame,
        "world_frame": site_frame,
        "odom_frame": f"{robot.frame_prefix}odom",
        "base_link_frame": f"{robot.frame_prefix}base_link",
    }
    texts = {name: ParameterValue(frame, value_type=str) for name, frame in frames.items()}
    users = [Path(robot.params_file).expanduser()] if robot.params_file else []
    return Node(
        package="robot_localization",
        executable="ekf_node",
        name="ekf",
        namespace=robot.namespace,
        parameters=[CONFIG / "ekf.yaml", texts, *users, {"use_sim_time": robot.use_sim_time}],
        remappings=[("odometry/filtered", "odometry")],
        output="screen",
        on_exit=end_launch_on_failure,
    )
