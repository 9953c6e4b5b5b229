"""RViz2 and the visualizer alone, for a robot that already runs, perhaps on another machine."""

from launch import LaunchDescription

from nf_localization.nodes.launching.handover import describe
from nf_localization.nodes.launching.request import ROBOT_ARGUMENTS
from nf_localization.nodes.launching.systems import rviz


def generate_launch_description() -> LaunchDescription:
    return describe(rviz, *ROBOT_ARGUMENTS)
