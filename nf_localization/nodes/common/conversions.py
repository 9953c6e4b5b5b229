"""Between ROS messages and plain numbers.

The setters fill a message that exists, as making one costs more than solving a frame. They take
Python floats (`array.tolist()`): ROS aborts the process on an int in a float field.
"""

import array
import math
from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3

from nf_localization.formats.frames import split_frame
from nf_localization.model import InputError
from nf_localization.msg import AnchorAmplitudes

NANOSECONDS = 1_000_000_000


def nanoseconds_of(stamp: Time) -> int:
    return stamp.sec * NANOSECONDS + stamp.nanosec


def checked_nanoseconds(stamp: Time) -> int:
    """Refuses what is no time, or leaves no room to date a transform ahead."""
    if not 0 <= stamp.sec < 2**31 - 100 or stamp.nanosec >= NANOSECONDS:
        raise InputError(f"bad stamp: {stamp.sec} s and {stamp.nanosec} ns")
    return nanoseconds_of(stamp)


def seconds_of(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec / NANOSECONDS


def stamp_at(nanoseconds: int) -> Time:
    sec, nanosec = divmod(nanoseconds, NANOSECONDS)
    return Time(sec=sec, nanosec=nanosec)


def set_vector(message: Point | Vector3, xyz: Sequence[float]) -> None:
    message.x, message.y, message.z = xyz


def set_quaternion(message: Quaternion, quat_xyzw: Sequence[float]) -> None:
    message.x, message.y, message.z, message.w = quat_xyzw


def set_pose(message: Pose, position: Sequence[float], quat_xyzw: Sequence[float]) -> None:
    set_vector(message.position, position)
    set_quaternion(message.orientation, quat_xyzw)


def vector_of(message: Point | Vector3) -> tuple[float, float, float]:
    return message.x, message.y, message.z


def quaternion_of(message: Quaternion) -> tuple[float, float, float, float]:
    return message.x, message.y, message.z, message.w


def yaw_of(message: Quaternion) -> float:
    return yaw_of_xyzw(quaternion_of(message))


def yaw_of_xyzw(quat_xyzw: Sequence[float]) -> float:
    """The heading of the frame's x axis. The quaternion need not be normalised."""
    x, y, z, w = quat_xyzw
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def yaw_quaternion(yaw: float) -> tuple[float, float, float, float]:
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def float_sequence(values: np.ndarray) -> array.array:
    """The value of a float64[] field."""
    return array.array("d", np.asarray(values, dtype=float).tobytes())


def amplitudes_message(
    stamp: Time, amplitudes: np.ndarray, anchor_ids: Sequence[str] = ()
) -> AnchorAmplitudes:
    """One frame (C,), complex for I/Q. Without `anchor_ids` it is in site order."""
    message = AnchorAmplitudes(anchor_ids=list(anchor_ids))
    message.header.stamp = stamp
    message.amplitudes, message.quadrature = map(float_sequence, split_frame(amplitudes))
    return message
