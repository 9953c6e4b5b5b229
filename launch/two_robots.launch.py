"""Two simulated robots at one site, in the namespaces robot1 and robot2."""

from dataclasses import replace

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from nf_localization.nodes.launching.robot import Robot, is_on, robot_arguments, rviz_switch


def start(context: LaunchContext) -> list[Action]:
    fleet = Robot.from_arguments(context)
    first, second = (replace(fleet, namespace=f"{fleet.frame_prefix}robot{n}") for n in (1, 2))
    nodes = [
        first.node("simulator", seed=1, publish_clock=fleet.use_sim_time),
        first.node("localizer"),
        second.node("simulator", seed=2),
        second.node("localizer"),
    ]
    return [*nodes, first.rviz(second)] if is_on(context, "rviz") else nodes


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*robot_arguments(), rviz_switch(), OpaqueFunction(function=start)])
