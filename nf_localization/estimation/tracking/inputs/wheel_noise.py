"""How noisy odometry is, going by its own jerks, and what is left of its twist without that noise.

Noise in a regressor biases a fit: it would pass for a smaller scale, a pivot or a clock offset. So
the filter learns those from the *steady* twist, which moves only as far as noise cannot.
"""

import math
from collections import deque
from collections.abc import Sequence

_JERKS = 32  # messages: their upper quartile is good to a quarter, and ignores a few sudden stops
_QUARTILE = 1.15  # standard deviations, which three quarters of a normal variable's sizes are below
_SPEED_WALK, _RATE_WALK = 0.007, 0.2  # site diagonals and rad, /s/√s: as on the simulator's drives
_BAND = 2.0  # standard deviations, which the smoothed noise seldom leaves
_HARMLESS = 0.015  # s: noise that needs less smoothing than this hardly biases anything
_PATIENCE = 8.0  # smoothing times, after which a change within the band is believed too
_MEMORY = 0.12  # s: the filter's, at 25 Hz, once the odometry's noise matters


class WheelNoise:
    def __init__(self, site_size: float) -> None:
        self._channels = [_Channel(w) for w in (*[_SPEED_WALK * site_size] * 2, _RATE_WALK)]

    @property
    def band(self) -> float:
        """How far the steady speed ahead may be off the true one."""
        return self._channels[0].band

    def take(
        self, twist: Sequence[float], duration: float, is_quick: bool
    ) -> tuple[Sequence[float], Sequence[float]]:
        """The steady twist, and the variances a second of the odometry's random walk.

        Unless the message `is_quick` to follow the last, its jerks are the base's own.
        """
        for channel, rate in zip(self._channels, twist, strict=True):
            if is_quick:
                channel.take(rate, duration)
            else:
                channel.steady = channel.smooth = rate
        densities = [channel.density * (is_quick and any(twist)) for channel in self._channels]
        return [channel.steady for channel in self._channels], densities


class _Channel:
    """One rate: smoothed as a Kalman filter would, and then followed with a dead band.

    It is smoothed without the latest messages, whose noise is still in the filter's innovations.
    """

    def __init__(self, walk: float) -> None:
        self._walk = walk
        self._rates: deque[float] = deque(maxlen=_JERKS)
        self._jerks: deque[float] = deque(maxlen=_JERKS)
        self.density = self.smooth = self.steady = self.band = 0.0

    def take(self, rate: float, duration: float) -> None:
        """The first rates may be all noise, and few jerks may all be small by chance."""
        rates, jerks = self._rates, self._jerks
        rates.append(rate)
        if len(rates) < 3:
            self.density, self.smooth, self.steady = rate**2 * duration, rate, rate
            return
        jerks.append((rate - 2 * rates[-2] + rates[-3]) ** 2 * duration / 6)
        self.density = sorted(jerks)[3 * len(jerks) // 4] / _QUARTILE**2 * (0.75 + 8 / len(jerks))
        smoothing = max(math.sqrt(self.density) / self._walk - _HARMLESS, 0.0)
        earlier = rates[-min(1 + int(min(2 * smoothing, _MEMORY) / duration + 0.5), len(rates))]
        share = duration / (duration + smoothing)
        reach = 2 * _BAND * math.sqrt(self.density / duration)  # beyond this, the base has jerked
        self.smooth = _within(self.smooth + share * (earlier - self.smooth), rate, reach)
        self.band = _BAND * math.sqrt(self.density * share * (1 - share) / (2 - share) / duration)
        self.steady += share / _PATIENCE * (self.smooth - self.steady)
        self.steady = _within(self.steady, self.smooth, self.band)


def _within(value: float, middle: float, reach: float) -> float:
    return min(max(value, middle - reach), middle + reach)
