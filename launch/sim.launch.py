"""The simulator and the localizer."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from nf_localization.nodes.launching.robot import Robot, is_on, robot_arguments, rviz_switch


def start(context: LaunchContext) -> list[Action]:
    robot = Robot.from_arguments(context)
    nodes = [robot.node("simulator", publish_clock=robot.use_sim_time), robot.node("localizer")]
    return [*nodes, robot.rviz()] if is_on(context, "rviz") else nodes


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*robot_arguments(), rviz_switch(), OpaqueFunction(function=start)])
