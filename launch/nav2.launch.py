"""In place of Nav2's localization_launch.py: the map server, and the tracker where AMCL was."""

from launch import LaunchDescription

from nf_localization.nodes.launching.handover import describe
from nf_localization.nodes.launching.request import BRIDGE_ARGUMENTS, ROBOT_ARGUMENTS
from nf_localization.nodes.launching.systems import nav2


def generate_launch_description() -> LaunchDescription:
    own = "map", "autostart", "initial_yaw", "source"
    return describe(nav2, *own, *ROBOT_ARGUMENTS, *BRIDGE_ARGUMENTS, "rviz")
