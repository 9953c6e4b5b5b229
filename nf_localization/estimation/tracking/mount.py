"""Where the coil is on the base, and whether the data agree."""

import math

import numpy as np

from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.model import Site
from nf_localization.model.directions import tangents

TILT_TOLERANCE = math.radians(5)
_TOLERANCE = 0.005  # of the site's diagonal
_SIGMAS = 4.0
_LEVER_SIGMAS = 6.0  # the lever arm is measured by the odometry, whose noise is only a guess


class Mount:
    """Each `*_complaint` is empty unless a measured value is surely beyond the tolerance."""

    def __init__(self, site: Site, settings: TrackerSettings) -> None:
        self.lever = complex(*settings.coil_offset[:2])
        self.floor = float(settings.floor_height)
        self.height = self.floor + settings.coil_offset[2]
        self.tolerance = settings.mount_tolerance or _TOLERANCE * site.size
        self.axis = np.array(settings.coil_axis) / math.hypot(*settings.coil_axis)
        self.tangents = tangents(self.axis).T
        self._either_way = site.amplitudes != "signed"

    def height_complaint(self, height: float, variance: float) -> str:
        if abs(height - self.height) < self.tolerance + _SIGMAS * math.sqrt(variance):
            return ""
        return (
            f"wrong mount: the coil is at z = {height:.3g} m, not {self.height:.3g} m; "
            "correct coil_offset or floor_height"
        )

    def axis_complaint(self, upward: float, variance: float) -> str:
        """`upward` is the z of the coil's axis, which does not depend on the heading."""
        if self._either_way:
            upward = math.copysign(upward, self.axis[2])
        seen, declared = (math.acos(max(-1, min(z, 1))) for z in (upward, self.axis[2]))
        if abs(seen - declared) < TILT_TOLERANCE + _SIGMAS * math.sqrt(variance):
            return ""
        return (
            f"wrong mount: the coil's axis is {math.degrees(seen):.0f} deg from upright, "
            f"not {math.degrees(declared):.0f} deg; correct coil_axis"
        )

    def lever_complaint(self, error: np.ndarray, information: np.ndarray) -> str:
        excess = 1 - self.tolerance / max(math.hypot(*error), self.tolerance)
        if not excess or excess**2 * (error @ information @ error) < _LEVER_SIGMAS**2:
            return ""
        return (
            f"wrong mount: turns put the coil about {self.lever.real + error[0]:.2g} m ahead and "
            f"{self.lever.imag + error[1]:.2g} m left of the base; correct coil_offset, "
            "or raise speed_noise if the odometry is rough"
        )
