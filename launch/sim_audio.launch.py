"""A simulated sound card with the lock-in, and the localizer."""

from launch import LaunchDescription

from nf_localization.nodes.launching.handover import describe
from nf_localization.nodes.launching.request import ROBOT_ARGUMENTS
from nf_localization.nodes.launching.systems import sim_audio


def generate_launch_description() -> LaunchDescription:
    return describe(sim_audio, *ROBOT_ARGUMENTS, "agent", "rviz")
