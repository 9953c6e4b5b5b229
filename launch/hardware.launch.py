"""The bridge to a receiver, and the localizer."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from nf_localization.nodes.launching.robot import (
    Robot,
    bridge_arguments,
    is_on,
    robot_arguments,
    rviz_switch,
)


def start(context: LaunchContext) -> list[Action]:
    robot = Robot.from_arguments(context)
    nodes = [robot.bridge(context), robot.node("localizer")]
    return [*nodes, robot.rviz()] if is_on(context, "rviz") else nodes


def generate_launch_description() -> LaunchDescription:
    # No default: real readings would be located in a room that is not theirs.
    site = DeclareLaunchArgument("site", description="The site file.")
    others = [argument for argument in robot_arguments() if argument.name != "site"]
    arguments = [site, *bridge_arguments(), *others, rviz_switch()]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
