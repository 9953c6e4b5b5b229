"""Quaternions that carry on from frame to frame, even where the twist cannot be measured."""

import math
from collections.abc import Sequence

Quat = tuple[float, float, float, float]
"""x, y, z, w."""

UPRIGHT: Quat = (0.0, 0.0, 0.0, 1.0)


def nearest_sign(before: Quat, quat: Sequence[float]) -> Quat:
    """`quat` or its negative, which is the same rotation, so that a plot of it has no jumps."""
    sign = math.copysign(1.0, sum(a * b for a, b in zip(before, quat, strict=True)))
    return sign * quat[0], sign * quat[1], sign * quat[2], sign * quat[3]


def turned_to(quat: Quat, axis: Sequence[float]) -> Quat:
    """`quat` after the smallest turn that takes its z axis to the unit vector `axis`.

    That turn has no twist, and the result keeps the sign of `quat`. Plain floats, as this runs for
    every frame and SciPy's rotations take longer than the solver.
    """
    x, y, z, w = quat
    site_x, site_y, site_z = axis
    # The new axis in the coil's old frame.
    along_x = (1 - 2 * (y * y + z * z)) * site_x + 2 * (
        (x * y + w * z) * site_y + (x * z - w * y) * site_z
    )
    along_y = (1 - 2 * (x * x + z * z)) * site_y + 2 * (
        (x * y - w * z) * site_x + (y * z + w * x) * site_z
    )
    along_z = (1 - 2 * (x * x + y * y)) * site_z + 2 * (
        (x * z + w * y) * site_x + (y * z - w * x) * site_y
    )
    half_tilt = math.atan2(math.hypot(along_x, along_y), along_z) / 2
    towards = math.atan2(along_y, along_x)
    turn_x = -math.sin(half_tilt) * math.sin(towards)
    turn_y = math.sin(half_tilt) * math.cos(towards)
    turn_w = math.cos(half_tilt) / math.hypot(x, y, z, w)
    return (
        w * turn_x + x * turn_w - z * turn_y,
        w * turn_y + y * turn_w + z * turn_x,
        z * turn_w + x * turn_y - y * turn_x,
        w * turn_w - x * turn_x - y * turn_y,
    )
