"""Where the agent is on the base, as declared."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.model.rotations import quaternions_from_axes

TILT_TOLERANCE = math.radians(5)
"""How far off `coil_axis` a coil that was mounted by eye may be."""


class Mount:
    """`pose` (3, 3) is the agent's on the base, as in model/pose.py."""

    def __init__(self, settings: TrackerSettings, has_twist: bool = False) -> None:
        self.lever = complex(*settings.coil_offset[:2])
        self.height = settings.floor_height + settings.coil_offset[2]
        axis = np.array(settings.coil_axis) / math.hypot(*settings.coil_axis)
        tilt = Rotation.from_quat(quaternions_from_axes([axis])[0])
        self.rotation = tilt * Rotation.from_rotvec([0, 0, settings.coil_twist])
        side = has_twist * self.rotation.apply([1, 0, 0])
        self.pose = np.array([settings.coil_offset, axis, side])
        self.is_upright = not has_twist and math.hypot(*axis[:2]) < TILT_TOLERANCE

    def objection(self, poses: np.ndarray, covariance: np.ndarray) -> str:
        """Empty unless a fix is tilted by more than twice a wheelchair ramp's 5° could explain."""
        axis, angles = poses[0, 1], np.arccos(poses[:, 1, 2].clip(-1, 1))
        std = math.sqrt(abs(covariance[3:, 3:].trace() - axis @ covariance[3:, 3:] @ axis))
        declared = math.acos(max(-1.0, min(self.pose[1, 2], 1.0)))
        seen = angles[np.abs(angles - declared).argmin()]
        if abs(seen - declared) < 3 * TILT_TOLERANCE + 4 * std:
            return ""
        return (
            f"wrong mount: the coil's axis is {math.degrees(seen):.0f} deg from upright, "
            f"not {math.degrees(declared):.0f} deg; correct coil_axis"
        )
