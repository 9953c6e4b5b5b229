"""The quality of service of every topic."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

OUTPUT = QoSProfile(depth=10)
"""Reliable, which suits every subscriber."""

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""Late subscribers get the last message."""

STATIC_INPUT = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""What tf2's listeners use for /tf_static, where each publisher latches a message."""

TF = QoSProfile(depth=100)
"""What tf2's broadcasters use."""


def sensor_input(depth: int = 10) -> QoSProfile:
    """Best effort, which suits every publisher. A full queue drops its oldest message."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
