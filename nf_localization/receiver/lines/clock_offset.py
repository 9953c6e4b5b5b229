"""The offset and drift of a device's clock, from one-way messages alone.

A frame can be delayed on its way, but never hastened. So, drawn over device time, all differences
of arrival and device time lie above the true offset, and the quickest frames trace it.
"""

import math
from collections import deque
from collections.abc import Iterable

Point = tuple[float, float]
"""Device time, and arrival minus device time, s."""

_INTERVAL = 0.5
"""Seconds of which only the quickest frame is kept."""
_FEWEST_INTERVALS, _MOST_INTERVALS = 4, 60
LARGEST_DRIFT = 0.05
"""Enough for a microcontroller's RC oscillator."""
_STEP = 0.25
"""Seconds off the line at which one of the clocks may have been set, or have slept."""
_LONGEST_BACKLOG = 2.0
"""Seconds for which such frames may keep coming late before that is believed."""


class ClockOffset:
    """The line that lies under the recent points, and closest to them in the middle."""

    def __init__(self) -> None:
        self.drift = 0.0
        """Host seconds per device second, less 1."""
        self._quickest: deque[Point] = deque(maxlen=_MOST_INTERVALS)
        self._touching: Point = (0.0, math.inf)
        self._interval_start = -math.inf
        self._late_since = math.inf

    def host_time(self, device_time: float, arrival: float) -> float:
        """When the frame would have arrived on the quickest trip. `device_time` must rise."""
        point = device_time, arrival - device_time
        delay = self._height(point) - self._height(self._touching)
        self._late_since = min(self._late_since, arrival) if delay > _STEP else math.inf
        if delay < -_STEP or arrival - self._late_since > _LONGEST_BACKLOG:
            self._quickest.clear()
            self._touching, self._late_since = point, math.inf
        elif delay > _STEP:
            return arrival - delay
        self._keep(point)
        return arrival - (self._height(point) - self._height(self._touching))

    def _keep(self, point: Point) -> None:
        if not self._quickest or point[0] - self._interval_start >= _INTERVAL:
            self._fit()
            self._interval_start = point[0]
            self._quickest.append(point)
        self._quickest[-1] = min(self._quickest[-1], point, key=self._height)
        self._touching = min(self._touching, point, key=self._height)

    def _fit(self) -> None:
        if len(self._quickest) < _FEWEST_INTERVALS:
            return
        hull = _lower_hull(self._quickest)
        middle = (hull[0][0] + hull[-1][0]) / 2
        after = next(index for index, point in enumerate(hull) if point[0] > middle)
        slope = _slope(hull[after - 1], hull[after])
        if abs(slope) <= LARGEST_DRIFT:  # or else it is a backlog that grows or drains
            self.drift = slope
        self._touching = min(hull, key=self._height)

    def _height(self, point: Point) -> float:
        return point[1] - self.drift * point[0]


def _lower_hull(points: Iterable[Point]) -> list[Point]:
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def _slope(first: Point, second: Point) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])
