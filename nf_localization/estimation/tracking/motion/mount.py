"""Where the agent is on the base, as declared."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.model.rotations import quaternions_from_axes

TILT_TOLERANCE = math.radians(5)
"""How far off `coil_axis` a coil that was mounted by eye may be."""
STEEPEST_FLOOR = math.radians(10)
"""Twice a wheelchair ramp."""


class Mount:
    """`pose` (3, 3) is the agent's on the base, as in model/pose.py."""

    def __init__(self, settings: TrackerSettings, has_twist: bool = False) -> None:
        self.lever = complex(*settings.coil_offset[:2])
        self.height = settings.floor_height + settings.coil_offset[2]
        axis, twist = (
            np.array(settings.coil_axis) / math.hypot(*settings.coil_axis),
            settings.coil_twist,
        )
        side = Rotation.from_quat(quaternions_from_axes([axis])[0]).apply(
            [math.cos(twist), math.sin(twist), 0]
        )
        self.pose = np.array([settings.coil_offset, axis, has_twist * side])
        self.is_upright = not has_twist and math.hypot(*axis[:2]) < TILT_TOLERANCE

    def axis_complaint(self, upward: np.ndarray, tolerance: float) -> str:
        """Empty if any of `upward`, the z of the axes that fit a frame, is near that declared."""
        angles = np.arccos(np.append(upward, self.pose[1, 2]).clip(-1, 1))
        declared = angles[-1]
        seen = angles[np.abs(angles[:-1] - declared).argmin()]
        if abs(seen - declared) < tolerance:
            return ""
        return (
            f"wrong mount: the coil's axis is {math.degrees(seen):.0f} deg from upright, "
            f"not {math.degrees(declared):.0f} deg; correct coil_axis"
        )
