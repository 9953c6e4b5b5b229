"""Two simulated robots at one site, in the namespaces robot1 and robot2."""

from launch import LaunchDescription

from nf_localization.nodes.launching.handover import describe
from nf_localization.nodes.launching.request import ROBOT_ARGUMENTS
from nf_localization.nodes.launching.systems import two_robots


def generate_launch_description() -> LaunchDescription:
    return describe(two_robots, *ROBOT_ARGUMENTS, "rviz")
