"""RViz2 and the visualizer alone, for a robot that already runs, perhaps on another machine."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from nf_localization.nodes.launching.robot import Robot, robot_arguments


def start(context: LaunchContext) -> list[Action]:
    return [Robot.from_arguments(context).rviz()]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*robot_arguments(), OpaqueFunction(function=start)])
