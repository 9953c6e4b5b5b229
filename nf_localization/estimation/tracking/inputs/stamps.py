"""Coarse stamps, which several messages in a row share."""

import math

_FEWEST_STUCK = 3  # more messages of one stamp than jitter adds to twice the last count


class StampSpreader:
    """Spreads the messages of one stamp evenly up to the next, going by the stamp before."""

    def __init__(self) -> None:
        self.stamp = -math.inf
        self._step = math.inf
        self._repeats = self._earlier_count = 0

    @property
    def is_stuck(self) -> bool:
        return self._repeats >= 2 * self._earlier_count + _FEWEST_STUCK

    def time_of(self, stamp: float) -> float | None:
        """None if there is no room left for the message."""
        if stamp != self.stamp:
            self._step, self.stamp = stamp - self.stamp, stamp
            self._earlier_count, self._repeats = self._repeats + 1, 0
            return stamp
        self._repeats += 1
        if not 0 < self._step < math.inf or self._repeats > self._earlier_count:
            return None
        return stamp + self._step * min(
            self._repeats / self._earlier_count, 1 - 0.25 / self._repeats
        )
