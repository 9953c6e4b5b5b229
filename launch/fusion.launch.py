"""A wheeled robot's pose from odometry and the anchors. One filter publishes map -> odom."""

from launch import LaunchDescription

from nf_localization.nodes.launching.handover import describe
from nf_localization.nodes.launching.request import BRIDGE_ARGUMENTS, ROBOT_ARGUMENTS
from nf_localization.nodes.launching.systems import fusion


def generate_launch_description() -> LaunchDescription:
    return describe(fusion, "filter", "source", *ROBOT_ARGUMENTS, *BRIDGE_ARGUMENTS, "rviz")
