"""Whether the data agree with the declared mount. It is believed until they rule it out."""

import math

import numpy as np

from nf_localization.estimation.tracking.diagnosis.finding import Finding
from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.motion import layout as state
from nf_localization.estimation.tracking.motion.mount import TILT_TOLERANCE, Mount
from nf_localization.estimation.tracking.settings import TrackerSettings

_HEIGHT_TOLERANCE, _PIVOT_TOLERANCE = 0.01, 0.0025  # site diagonals: in a room, a step and a tyre
_SIGMAS = 4.0  # which noise reaches once in 16,000
_NOTABLE_WEIGHT = 1e-3  # a second before it leads, in simulated turns
_BACKWARDS = (
    "reversed travel: the odometry says that the base backs up while it drives ahead; "
    "negate its speed or, if it does back up, correct the sign of coil_offset"
)


class MountCheck:
    """The two variances cover the base's position in case the mount is wrong after all."""

    def __init__(self, site_size: float, settings: TrackerSettings) -> None:
        self._size, self._mount = site_size, Mount(settings)
        self._lowest, self._highest = math.inf, -math.inf  # that the coil has surely been
        self._nearest = math.inf, 0.0  # the most that it can have been off then, and the margin
        self.level_variance = self.height_variance = 0.0
        self.has_pivot = False
        self.set_settings(settings)

    def set_settings(self, settings: TrackerSettings) -> None:
        self._is_trusted = settings.trust_mount
        self._height_tolerance = settings.mount_tolerance or _HEIGHT_TOLERANCE * self._size
        self._pivot_tolerance = settings.mount_tolerance or _PIVOT_TOLERANCE * self._size

    def findings(
        self, belief: Belief, mean: list[float], variances: list[float], backs_up: bool
    ) -> list[Finding]:
        """From the filter's next belief, and the moments of that."""
        self._cover(belief)
        found = (
            self._height(mean[state.Z], math.sqrt(abs(variances[state.Z]))),
            _axis(*_size(mean, variances, state.MOUNT_X, 3)),
            self._pivot(mean, variances, backs_up),
        )
        return [finding for finding in found if finding]

    def _cover(self, belief: Belief) -> None:
        """By the best hypothesis that allows for a pivot. It counts long before it leads."""
        first = int(belief.families.searchsorted(1))
        row, mode = divmod(int(belief.weights[first:].argmax()), belief.weights.shape[1])
        gaussian, weight = belief.gaussians[first:][row, mode], belief.weights[first:].max()
        mean, variances = gaussian[0].tolist(), gaussian[1:].diagonal().tolist()
        size, std = _size(mean, variances, state.PIVOT_AHEAD, 2)
        share = min(weight / _NOTABLE_WEIGHT, 1.0) if size > _SIGMAS * std else weight**2
        self.has_pivot = share * size**2 > max(self._pivot_tolerance, 2 * std) ** 2
        self.level_variance = 0.0 if self._is_trusted else share * size**2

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

    def _pivot(self, mean: list[float], variances: list[float], backs_up: bool) -> Finding | None:
        """A base that is taken to face backwards has its lever arm mirrored."""
        size, std = _size(mean, variances, state.PIVOT_AHEAD, 2)
        if size < max(self._pivot_tolerance, _SIGMAS * std):
            return None
        lever, pivot = self._mount.lever, complex(mean[state.PIVOT_AHEAD], mean[state.PIVOT_LEFT])
        seen = lever - pivot
        if backs_up and abs(seen + lever) < abs(lever) / 2:
            return Finding(_BACKWARDS, "no_heading")
        seen, pivot = (complex(*np.round([p.real, p.imag], 3) + 0.0) for p in (seen, pivot))
        reason = (
            f"mount or pivot: either coil_offset should be about {seen.real:g} m ahead and "
            f"{seen.imag:g} m left, or the base turns about a pivot {pivot.real:g} m ahead and "
            f"{pivot.imag:g} m left of its origin, as a skid-steer does; correct the offset, or "
            "set trust_mount"
        )
        return None if self._is_trusted else Finding(reason)


def _axis(error: float, std: float) -> Finding | None:
    if error < TILT_TOLERANCE + _SIGMAS * std:
        return None
    angle = math.degrees(error)
    reason = f"the coil's axis is about {angle:.0f} deg off its declared direction"
    return Finding(f"wrong mount: {reason}; correct coil_axis", "lost")


def _size(mean: list[float], variances: list[float], first: int, count: int) -> tuple[float, float]:
    """The length of a vector of states, and its standard deviation along its own direction."""
    size = math.hypot(*mean[first : first + count])
    along = sum(mean[state] ** 2 * variances[state] for state in range(first, first + count))
    return size, math.sqrt(abs(along)) / (size + 1e-300)
