"""The simulator and the localizer."""

from launch import LaunchDescription

from nf_localization.nodes.launching.handover import describe
from nf_localization.nodes.launching.request import ROBOT_ARGUMENTS
from nf_localization.nodes.launching.systems import sim


def generate_launch_description() -> LaunchDescription:
    return describe(sim, *ROBOT_ARGUMENTS, "rviz")
