"""Whether the data agree with the declared mount. It is believed until they rule it out."""

import math

import numpy as np

from nf_localization.estimation.tracking.diagnosis.finding import UNEXPLAINED, Finding
from nf_localization.estimation.tracking.motion import layout as state
from nf_localization.estimation.tracking.motion.mount import TILT_TOLERANCE, Mount
from nf_localization.estimation.tracking.motion.robots import size_around
from nf_localization.estimation.tracking.settings import TrackerSettings

_HEIGHT_TOLERANCE, _PIVOT_TOLERANCE = 0.01, 0.0025  # of the site's diagonal
_FARTHEST_PIVOT = 0.05  # five times what the filter expects
_SIGMAS, _NOTABLE_WEIGHT = 4.0, 1e-3
_BACKWARDS = (
    "reversed travel: the odometry says that the base backs up while it drives ahead; "
    "negate its speed or, if it does back up, correct the sign of coil_offset"
)


class MountCheck:
    """The two variances cover the base's position in case the mount is wrong after all."""

    def __init__(self, site_size: float, settings: TrackerSettings) -> None:
        self._size, self._mount = site_size, Mount(settings)
        self._farthest_pivot = _FARTHEST_PIVOT * size_around(site_size, settings.coil_offset)
        self._lowest, self._highest = math.inf, -math.inf  # that the coil has surely been
        self._nearest = math.inf, 0.0  # the most that it can have been off then, and the margin
        self.level_variance = self.height_variance = 0.0
        self.set_settings(settings)

    def set_settings(self, settings: TrackerSettings) -> None:
        self._is_trusted = settings.trust_mount
        self._height_tolerance = settings.mount_tolerance or _HEIGHT_TOLERANCE * self._size
        self._pivot_tolerance = settings.mount_tolerance or _PIVOT_TOLERANCE * self._size

    def findings(self, mean: list[float], variances: list[float], backs_up: bool) -> list[Finding]:
        """From the next mean state of the filter."""
        found = (
            self._height(mean[state.Z], math.sqrt(abs(variances[state.Z]))),
            _axis(*_point(mean, variances, state.MOUNT_A)),
            self._pivot(*_point(mean, variances, state.PIVOT_AHEAD), backs_up),
        )
        return [finding for finding in found if finding]

    def cover(self, gaussian: np.ndarray, weight: float) -> None:
        """Takes the best hypothesis that allows for a pivot. It counts long before it leads."""
        mean, variances = gaussian[0].tolist(), gaussian[1:].diagonal().tolist()
        pivot, std = _point(mean, variances, state.PIVOT_AHEAD)
        share = min(weight / _NOTABLE_WEIGHT, 1.0) if abs(pivot) > _SIGMAS * std else weight**2
        self.level_variance = 0.0 if self._is_trusted else share * abs(pivot) ** 2

    def _height(self, z: float, std: float) -> Finding | None:
        """Judged where the coil came nearest its declared height. The floor explains the rest."""
        declared, margin = self._mount.height, _SIGMAS * std
        self._nearest = min(self._nearest, (abs(z - declared) + margin, margin))
        self._lowest, self._highest = min(self._lowest, z + margin), max(self._highest, z - margin)
        gap, margin = self._nearest[0] - self._nearest[1], self._nearest[1]
        self.height_variance = gap**2 * (gap > margin)
        if gap - margin < self._height_tolerance + max(self._highest - self._lowest, 0.0):
            return None
        reason = f"the coil is at z = {z:.3g} m, not {declared:.3g} m"
        return Finding(f"wrong mount: {reason}; correct coil_offset or floor_height", "lost")

    def _pivot(self, pivot: complex, std: float, backs_up: bool) -> Finding | None:
        """A base that is taken to face backwards has its lever arm mirrored."""
        if abs(pivot) < max(self._pivot_tolerance, _SIGMAS * std):
            return None
        lever = self._mount.lever
        seen = lever - pivot
        if backs_up and abs(seen + lever) < abs(lever) / 2:
            return Finding(_BACKWARDS, "no_heading")
        if abs(pivot) > self._farthest_pivot:
            return Finding(UNEXPLAINED, "no_heading")
        seen, pivot = (complex(*np.round([p.real, p.imag], 3) + 0.0) for p in (seen, pivot))
        reason = (
            f"mount or pivot: either coil_offset should be about {seen.real:g} m ahead and "
            f"{seen.imag:g} m left, or the base turns about a pivot {pivot.real:g} m ahead and "
            f"{pivot.imag:g} m left of its origin, as a skid-steer does; correct the offset, or "
            "set trust_mount"
        )
        return None if self._is_trusted else Finding(reason)


def _axis(error: complex, std: float) -> Finding | None:
    if abs(error) < TILT_TOLERANCE + _SIGMAS * std:
        return None
    angle = math.degrees(math.atan(abs(error)))
    reason = f"the coil's axis is about {angle:.0f} deg off its declared direction"
    return Finding(f"wrong mount: {reason}; correct coil_axis", "lost")


def _point(mean: list[float], variances: list[float], first: int) -> tuple[complex, float]:
    """Two states as a point, and its standard deviation along its own direction."""
    point = complex(mean[first], mean[first + 1])
    along = point.real**2 * variances[first] + point.imag**2 * variances[first + 1]
    return point, math.sqrt(abs(along)) / (abs(point) + 1e-300)
