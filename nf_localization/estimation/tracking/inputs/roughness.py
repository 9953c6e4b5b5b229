"""How noisy odometry is, going by its own jerks."""

import numpy as np

from nf_localization.kernel.jit import record

TRAITS = record(period=float, reach=float, speed_noise=float, turn_noise=float, is_noise=np.bool_)
"""The usual time between messages; the seconds to either side over which rates must be smoothed;
and the variances a second of random walks that jerk as much as the travel and the turn do.
Between slow messages the jerks are the base's own, and no noise."""

SLOW = 0.15
"""Seconds between messages, from which the path between them is not known."""
_REACH = 0.38  # s
_ROUGH = 1.7e-4  # site diagonals a √s: an error of 0.5% at a robot's usual speed
_ROUGHEST = 50.0  # times that variance; more is the base's own motion between slow messages
_ARM = 0.015  # site diagonals: a usual lever arm, at which turns count
_MEMORY = 10.0  # s of motion
_OUTLIER = 10.0  # times the variance so far, as in a sudden start or stop


class Roughness:
    def __init__(self, site_size: float) -> None:
        self._threshold, self._arm = (_ROUGH * site_size) ** 2, _ARM * site_size
        self._densities, self._time = [self._threshold / 4] * 2, 0.0
        self.reach, self.traits = 0.0, np.zeros(1, TRAITS)
        self.declared = 0.0, 0.0  # the settings speed_noise and yaw_noise

    def add(
        self, jerk: complex, turn_jerk: float, speed: float, duration: float, period: float
    ) -> None:
        """Takes second differences of the velocity and of the rate of turn."""
        self._time = min(self._time + duration, _MEMORY)
        share = min(duration / (self._time + 0.1), 1.0)
        for index, size in enumerate((abs(jerk), self._arm * abs(turn_jerk))):
            density = self._densities[index]
            seen = min(size**2 * duration / 6, _OUTLIER * density + self._threshold / 100)
            self._densities[index] += share * (min(seen, _ROUGHEST * self._threshold) - density)
        travel, turn = self._densities
        self.reach = _REACH * (travel + turn > self._threshold / (2 if self.reach else 1))
        is_noise = bool(self.reach) and period < SLOW
        turn /= self._arm**2
        if is_noise:  # only what the filter does not allow for already
            travel = max(travel - 2 * (self.declared[0] * speed) ** 2, 0.0)
            turn = max(turn - self.declared[1] ** 2, 0.0)
        self.traits[0] = period, self.reach, travel, turn, is_noise
