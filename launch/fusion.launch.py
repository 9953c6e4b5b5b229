"""A wheeled robot's pose from odometry and the anchors. One filter publishes map -> odom."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from nf_localization.nodes.fusion_launching import ekf, simulated_base
from nf_localization.nodes.launching import Robot, is_on, robot_arguments, rviz_switch


def start(context: LaunchContext) -> list[Action]:
    robot, given = Robot.from_arguments(context), context.launch_configurations
    source = simulated_base(robot) if given["source"] == "simulator" else [robot.node("bridge")]
    fusion = robot.node("tracker") if given["filter"] == "tracker" else ekf(robot)
    nodes = [*source, robot.node("localizer"), fusion]
    return [*nodes, robot.rviz()] if is_on(context, "rviz") else nodes


def choice(name: str, choices: list[str], description: str) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(
        name, default_value=choices[0], choices=choices, description=description
    )


def generate_launch_description() -> LaunchDescription:
    arguments = [
        choice("filter", ["tracker", "ekf"], "Our tracker, or robot_localization's ekf_node."),
        choice("source", ["simulator", "hardware"], "With hardware, your robot publishes odom."),
        *robot_arguments(),
        rviz_switch(),
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
