"""The recent odometry, as integrals of its twist. Points of the plane are complex."""

import cmath
import math
from collections import deque
from operator import add
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.tracking.inputs.roughness import SLOW, Roughness
from nf_localization.estimation.tracking.inputs.stamps import StampSpreader

TIME, AHEAD, LEFT, TURN, MOVING, BLIND, PLANE_DOUBT, TURN_DOUBT = range(8)
"""The first columns of a sample: sums of travel, turn, time, squared pauses and variances."""
AHEAD_BULGE, TURN_BULGE, X, Y, YAW = range(8, 13)
"""The rest: the factors of s (1 - s) in the sums since the last sample, and the reported pose."""

LONGEST_PERIOD = 2.5
"""Seconds. Slower odometry is taken to pause, unless `max_delay` allows for it."""

# A step is sudden if it is this much faster than the last good one, and than the floors.
_SUDDEN = 3.0
_SPEED_FLOOR = 0.25  # site diagonals a second
_TURN_FLOOR = 3.0  # rad/s
_ABSURD = 8.0  # times those floors
_SHORTEST_PERIOD = 0.02  # s; stamps that are closer may just have been taken in a burst
_CARRY_OVER = 0.6  # of the change in speed since the last period, which goes on in this one
_SPARE = 256  # rows


class Twist(NamedTuple):
    """In the base's frame, from one message to the next."""

    velocity: complex = 0j
    rate: float = 0.0
    duration: float = math.inf


class OdometryLog:
    """Bridges resets and pauses, and says how far the path between two messages is in doubt."""

    def __init__(self, site_size: float, max_delay: float) -> None:
        self._size, self.max_delay = site_size, max_delay
        self._table = np.empty((_SPARE, YAW + 1))
        self._count, self._needed_from = 0, -math.inf
        self.samples = self._table[:0]
        self.end, self.twist, self.is_broken = -math.inf, Twist(), False
        self.roughness = Roughness(site_size)
        self.period, self.patience = 0.0, max(self.max_delay, LONGEST_PERIOD)
        self.stamps = StampSpreader()
        self._last: list[float] = []
        self._good, self._suspect = Twist(math.inf, math.inf), Twist()  # the last that moved
        self._change = Twist()  # from the last but one to the last
        self._periods: deque[float] = deque(maxlen=3)
        self._holds: deque[float] = deque(maxlen=3)  # from one new pose to the next
        self._heard_at = self._changed_at = -math.inf

    def add(self, stamp: float, position: complex, yaw: float) -> bool:
        """Whether the message is news: it is not old, nor a slow source's pose sent again."""
        pose = [position.real, position.imag, yaw]
        is_copy = stamp == self.stamps.stamp and pose == self._last[X:]
        t = None if is_copy or stamp < self.stamps.stamp else self.stamps.time_of(stamp)
        if t is None or t <= self.end or self._is_held(t, pose):
            return False
        sums = self._summed(t - self.end, position, yaw) if self._last else [0.0] * (X - AHEAD)
        self._last, self.end = [t, *sums, *pose], t
        if self._count == len(self._table):
            kept = self.samples[max(self.samples[:, TIME].searchsorted(self._needed_from) - 2, 0) :]
            self._table, self._count = np.vstack([kept, np.empty((_SPARE, YAW + 1))]), len(kept)
        self._table[self._count] = self._last
        self._count += 1
        self.samples = self._table[: self._count]
        return True

    def forget_before(self, t: float) -> None:
        self._needed_from = t

    def _is_held(self, t: float, pose: list[float]) -> bool:
        gap, self._heard_at = t - self._heard_at, t
        if pose != self._last[X:]:
            self._holds.append(t - self._changed_at)
            self._changed_at = t
            return False
        hold = _median(self._holds)
        return 1.5 * gap < hold < LONGEST_PERIOD and t < self._changed_at + 1.5 * hold

    def _summed(self, duration: float, position: complex, yaw: float) -> list[float]:
        """The base is taken to follow an arc from the last pose."""
        (x, y, last_yaw), bulges = self._last[X:], (0.0, 0.0)
        turn = math.remainder(yaw - last_yaw, math.tau)
        stretch = turn / 2 / math.sin(turn / 2) if abs(turn) > 1e-9 else 1.0
        step = (position - complex(x, y)) * cmath.rect(stretch, -last_yaw - turn / 2)
        self.is_broken = self._is_jump(step, turn, duration) or duration > self.patience
        self._note_period(duration)
        if self.is_broken:
            step, turn, self.twist = 0j, 0.0, Twist(duration=duration)
            doubts = 0.0, 0.0
        else:
            if duration > SLOW:
                step, bulges = self._curved(step, turn, duration)
            doubts = self._doubts(Twist(step / duration, turn / duration, duration))
        times = duration * bool(step or turn), self.is_broken * duration**2
        gains = step.real, step.imag, turn, *times, *[(doubt * duration) ** 2 for doubt in doubts]
        return [*map(add, self._last[AHEAD:AHEAD_BULGE], gains), *bulges]

    def _curved(
        self, step: complex, turn: float, duration: float
    ) -> tuple[complex, tuple[float, float]]:
        """A step that is a little off its arc has turned early or late, and not stepped aside."""
        ahead_bulge = _CARRY_OVER * (self.twist.velocity.real * duration - step.real) / 2
        skew = math.atan(step.imag / step.real) if step.real else math.pi
        if abs(skew) > (abs(turn) + abs(self.twist.rate) * duration) / 4:
            return step, (ahead_bulge, 0.0)
        return math.copysign(abs(step), step.real), (ahead_bulge, 6 * skew)

    def _doubts(self, twist: Twist) -> tuple[float, float]:
        """A rate that changes from period to period is off its mean by a quarter of that, RMS."""
        share = min(twist.duration / self.twist.duration, 1.0) or 1.0
        change = Twist(
            share * (twist.velocity - self.twist.velocity), share * (twist.rate - self.twist.rate)
        )
        earlier, self._change, self.twist = self._change, change, twist
        if twist.velocity or twist.rate:
            jerks = change.velocity - earlier.velocity, change.rate - earlier.rate
            self.roughness.add(*jerks, abs(twist.velocity), twist.duration, self.period)
        if not self.roughness.reach and twist.duration < SLOW:
            return 0.0, 0.0
        speed = max(abs(change.velocity), abs(earlier.velocity))
        return speed / 4, max(abs(change.rate), abs(earlier.rate)) / 4

    def _note_period(self, duration: float) -> None:
        """`patience` is how long the next message may take before the odometry has paused."""
        self._periods.append(duration)
        self.period = _median(self._periods)
        hold = _median(self._holds)
        usual = max(self.period, hold if hold < LONGEST_PERIOD else 0.0)
        self.patience = max(self.max_delay, min(2.5 * usual, LONGEST_PERIOD))

    def _is_jump(self, step: complex, turn: float, duration: float) -> bool:
        """A sudden step is a reset or a glitch, unless it goes on as the one before it did."""
        period = max(duration, _SHORTEST_PERIOD)
        twist, good, last = Twist(step / period, turn / period), self._good, self._suspect
        jumped = _is_sudden(
            twist.velocity, good.velocity, last.velocity, _SPEED_FLOOR * self._size
        ) or _is_sudden(twist.rate, good.rate, last.rate, _TURN_FLOOR)
        if step or turn:
            self._suspect = twist
        if not jumped:
            self._good = twist
        return jumped


def _is_sudden(rate: complex, good: complex, last: complex, floor: float) -> bool:
    is_new = abs(rate) > _SUDDEN * abs(good) + floor and abs(rate - last) > abs(last) / 2
    return is_new or abs(rate) > _ABSURD * floor


def _median(values: deque[float]) -> float:
    return sorted(values)[(len(values) - 1) // 2]
