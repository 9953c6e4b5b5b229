"""Where the coil is on the base, as declared."""

import math

import numpy as np

from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.model.directions import tangents

TILT_TOLERANCE = math.radians(5)
"""How far off `coil_axis` a coil that was mounted by eye may be."""
STEEPEST_FLOOR = math.radians(10)
"""Twice a wheelchair ramp."""


class Mount:
    def __init__(self, settings: TrackerSettings) -> None:
        self.offset = np.array(settings.coil_offset, dtype=float)
        self.lever = complex(*settings.coil_offset[:2])
        self.floor = float(settings.floor_height)
        self.height = self.floor + settings.coil_offset[2]
        self.axis = np.array(settings.coil_axis) / math.hypot(*settings.coil_axis)
        self.axes = np.ascontiguousarray([self.axis, *tangents(self.axis).T])

    def axis_complaint(self, upward: float, tolerance: float, is_signed: bool) -> str:
        """Empty unless `upward`, the z of the coil's axis, is too far from that declared."""
        upward = upward if is_signed else math.copysign(upward, self.axis[2])
        seen, declared = (math.acos(max(-1, min(z, 1))) for z in (upward, self.axis[2]))
        if abs(seen - declared) < tolerance:
            return ""
        return (
            f"wrong mount: the coil's axis is {math.degrees(seen):.0f} deg from upright, "
            f"not {math.degrees(declared):.0f} deg; correct coil_axis"
        )
