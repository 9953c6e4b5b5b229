"""The bridge to a receiver, and the localizer."""

from launch import LaunchDescription

from nf_localization.nodes.launching.handover import describe
from nf_localization.nodes.launching.request import BRIDGE_ARGUMENTS, ROBOT_ARGUMENTS
from nf_localization.nodes.launching.systems import hardware


def generate_launch_description() -> LaunchDescription:
    return describe(hardware, *ROBOT_ARGUMENTS, *BRIDGE_ARGUMENTS, "rviz")
