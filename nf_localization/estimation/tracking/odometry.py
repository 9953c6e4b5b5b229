"""The recent odometry, at any time between its messages. Points of the plane are complex."""

import cmath
import math
from bisect import bisect_left
from operator import itemgetter
from typing import NamedTuple

# A step is sudden if it is this much faster than the last good one, and than the floors.
_SUDDEN = 3.0
_SPEED_FLOOR = 0.25  # site diagonals a second
_TURN_FLOOR = 3.0  # rad/s
_SHORTEST_PERIOD = 0.02  # s; stamps that are closer may just have been taken in a burst

_Rates = tuple[complex, float]  # velocity, and rate of turn


class Movement(NamedTuple):
    """From one time to another, in the base's frame at the first."""

    duration: float
    step: complex = 0j
    turn: float = 0.0
    blind_time: float = 0.0  # of which the odometry says nothing: a pause or a reset

    @property
    def is_moving(self) -> bool:
        return bool(self.step or self.turn)


class _Sample(NamedTuple):
    t: float
    position: complex  # with the resets taken out
    yaw: float  # likewise, and not wrapped
    blind_time: float  # so far


class OdometryLog:
    def __init__(self, site_size: float, longest_pause: float) -> None:
        self._floors, self._longest_pause = (_SPEED_FLOOR * site_size, _TURN_FLOOR), longest_pause
        self._samples: list[_Sample] = []
        self._reported = 0j, 0.0
        self._good_rates: _Rates = math.inf, math.inf  # of the last step that was believed
        self._last_rates: _Rates = 0.0, 0.0  # of the last step that moved, believed or not
        self.latest_movement = Movement(0.0)

    @property
    def end(self) -> float:
        return self._samples[-1].t if self._samples else -math.inf

    def add(self, t: float, position: complex, yaw: float) -> None:
        """`t` must be after `end`."""
        (last_position, last_yaw), self._reported = self._reported, (position, yaw)
        if not self._samples:
            self._samples.append(_Sample(t, 0j, 0.0, 0.0))
            return
        last = self._samples[-1]
        step = (position - last_position) * cmath.rect(1, -last_yaw)
        moved = self._believed(Movement(t - last.t, step, math.remainder(yaw - last_yaw, math.tau)))
        position = last.position + moved.step * cmath.rect(1, last.yaw)
        blind_time = last.blind_time + moved.blind_time
        self._samples.append(_Sample(t, position, last.yaw + moved.turn, blind_time))
        self.latest_movement = moved

    def forget_before(self, t: float) -> None:
        del self._samples[: max(0, self._index(t) - 1)]

    def between(self, start: float, end: float) -> Movement:
        first, last = self._at(start), self._at(end)
        step = (last.position - first.position) * cmath.rect(1, -first.yaw)
        return Movement(end - start, step, last.yaw - first.yaw, last.blind_time - first.blind_time)

    def _believed(self, moved: Movement) -> Movement:
        """A sudden step is a reset or a glitch, unless it goes on as the one before it did."""
        period = max(moved.duration, _SHORTEST_PERIOD)
        rates = moved.step / period, moved.turn / period
        jumped = any(map(_is_jump, rates, self._good_rates, self._last_rates, self._floors))
        if moved.is_moving:
            self._last_rates = rates
        if jumped or moved.duration > self._longest_pause:
            return Movement(moved.duration, blind_time=moved.duration)
        self._good_rates = rates
        return moved

    def _index(self, t: float) -> int:
        return bisect_left(self._samples, t, key=itemgetter(0))

    def _at(self, t: float) -> _Sample:
        index = self._index(t)
        after = self._samples[index]
        if after.t == t:
            return after
        before = self._samples[index - 1]
        share = (t - before.t) / (after.t - before.t)
        return _Sample(
            t,
            before.position + share * (after.position - before.position),
            before.yaw + share * (after.yaw - before.yaw),
            before.blind_time + share * (after.blind_time - before.blind_time),
        )


def _is_jump(rate: complex, good: complex, last: complex, floor: float) -> bool:
    return abs(rate) > _SUDDEN * abs(good) + floor and abs(rate - last) > abs(last) / 2
