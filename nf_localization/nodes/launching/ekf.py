"""robot_localization's filter, with the tracker's output topic and the robot's frames."""

import re

from nf_localization.nodes.launching.plan import NodePlan
from nf_localization.nodes.launching.robot import Robot
from nf_localization.nodes.launching.sites import site_of
from nf_localization.nodes.launching.spelling import parameter_file


def ekf(robot: Robot) -> NodePlan:
    site_frame = site_of(robot, "localizer").frame_id
    prefix = robot.own_parameters("localizer")["frame_prefix"]
    parameters = robot.parameters(
        "ekf",
        map_frame=site_frame,
        world_frame=site_frame,
        odom_frame=f"{prefix}odom",
        base_link_frame=f"{prefix}base_link",
    )
    return NodePlan(
        package="robot_localization",
        executable="ekf_node",
        name="ekf",
        namespace=robot.namespace,
        parameters=parameter_file(parameters, _type_of),
        remappings=[("odometry/filtered", "odometry"), *robot.remappings],
    )


def _type_of(name: str) -> type:
    """ekf_node aborts on `30` for `30.0`, and on the reverse. Words such as `true` stay words."""
    if re.fullmatch(r".*_(frame|frame_output|prefix|file)|(odom|pose|twist|imu)\d+", name):
        return str
    return int if re.fullmatch(r".*_queue_size|qos_overrides\..*", name) else float
