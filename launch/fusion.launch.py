"""A wheeled robot's pose from odometry and the anchors. One filter publishes map -> odom."""

from dataclasses import replace

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from nf_localization.model import InputError
from nf_localization.nodes.launching.fusion import ekf, simulated_base
from nf_localization.nodes.launching.robot import (
    CONFIG,
    Robot,
    bridge_arguments,
    is_on,
    robot_arguments,
    rviz_switch,
)


def start(context: LaunchContext) -> list[Action]:
    robot, given = Robot.from_arguments(context), context.launch_configurations
    if given["source"] == "simulator":
        robot = replace(robot, site=robot.site or str(CONFIG / "reference_room.yaml"))
        source = simulated_base(robot)
    elif robot.site:
        source = [robot.bridge(context)]
    else:
        raise InputError("source:=hardware needs site:=PATH_OF_YOUR_SITE_FILE")
    fusion = robot.node("tracker") if given["filter"] == "tracker" else ekf(robot)
    nodes = [*source, robot.node("localizer"), fusion]
    return [*nodes, robot.rviz()] if is_on(context, "rviz") else nodes


def choice(name: str, choices: list[str], description: str) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(
        name, default_value=choices[0], choices=choices, description=description
    )


def generate_launch_description() -> LaunchDescription:
    site = "The site file. The simulator defaults to the reference room."
    arguments = [
        choice("filter", ["tracker", "ekf"], "Our tracker, or robot_localization's ekf_node."),
        choice("source", ["simulator", "hardware"], "With hardware, your robot publishes odom."),
        DeclareLaunchArgument("site", default_value="", description=site),
        *(argument for argument in robot_arguments() if argument.name != "site"),
        *bridge_arguments(),
        rviz_switch(),
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
