"""The recent odometry, as integrals of its twist. Points of the plane are complex."""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from operator import add, sub

import numpy as np

from nf_localization.estimation.tracking.inputs.integrals import STEADY, STRIDE, TIME, YAW, X
from nf_localization.estimation.tracking.inputs.stamps import StampSpreader
from nf_localization.estimation.tracking.inputs.wheel_noise import WheelNoise

LONGEST_PERIOD = 2.5  # s, as of 1 Hz with a message lost. Slower odometry is taken to pause.
CRAWL = 0.005  # site diagonals a second: 7 cm/s in a room, thrice the creep of a bad encoder
_TOP_SPEED, _TOP_RATE = 0.25, 3.0  # site diagonals and radians a second, which few bases exceed
_SUDDEN = 3.0  # times the last rate: no motor gains so much within one message
_CARRY_OVER = 0.6  # of the last change in speed, which goes on in this period on simulated drives
_SPARE = 256  # rows, so that the table is seldom copied

Twist = tuple[float, float, float]
"""Ahead, left and turning, in the base's frame."""


class OdometryLog:
    """Bridges resets and pauses, and says how far the path between two messages is in doubt."""

    def __init__(self, site_size: float, max_delay: float) -> None:
        self._size, self.max_delay = site_size, max_delay
        self._tops = _TOP_SPEED * site_size, _TOP_SPEED * site_size, _TOP_RATE
        self._table = np.empty((_SPARE, YAW + 1))
        self._count, self._needed_from = 0, -math.inf
        self.samples = self._table[:0]
        self.end, self.is_broken = -math.inf, False
        self.noise, self.stamps = WheelNoise(site_size), StampSpreader()
        self.period, self.patience = 0.0, max(self.max_delay, LONGEST_PERIOD)
        self._last: list[float] = []
        self._twist: Twist = (0.0, 0.0, 0.0)  # the last that was believed
        self.steady: Sequence[float] = self._twist
        self._suspect: Twist | None = None  # the last that moved
        self._changes, self._pace = [0.0] * 3, 0.0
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
        if not self._last:
            self._append([t, *[0.0] * (X - STEADY), *pose])
        else:
            strides = self._strides(t - self.end, position, yaw)
            for gains in strides:
                reported = pose if gains is strides[-1] else [math.nan] * 3
                self._append([*map(add, self._last[:X], gains), *reported])
        self.end = self.samples[-1, TIME] = self._last[TIME] = t
        return True

    def forget_before(self, t: float) -> None:
        self._needed_from = t

    def _append(self, sample: list[float]) -> None:
        if self._count == len(self._table):
            kept = self.samples[max(self.samples[:, TIME].searchsorted(self._needed_from) - 2, 0) :]
            self._table, self._count = np.vstack([kept, np.empty((_SPARE, YAW + 1))]), len(kept)
        self._table[self._count] = self._last = sample
        self._count += 1
        self.samples = self._table[: self._count]

    def _is_held(self, t: float, pose: list[float]) -> bool:
        gap, self._heard_at = t - self._heard_at, t
        if pose != self._last[X:]:
            self._holds.append(t - self._changed_at)
            self._changed_at = t
            return False
        hold = _median(self._holds)
        return 1.5 * gap < hold < LONGEST_PERIOD and t < self._changed_at + 1.5 * hold

    def _strides(self, duration: float, position: complex, yaw: float) -> list[list[float]]:
        """What each sum gains on the way to a new pose. Over a jump, the base goes on as it did."""
        twist, before = self._arc(duration, position, yaw), self._twist
        self.is_broken, count = self._is_jump(twist, duration), math.ceil(duration / STRIDE / 1.5)
        self._twist = twist = before if self.is_broken else twist
        self._note_period(duration)
        steady, noise = self.noise.take(twist, duration, count == 1 and not self.is_broken)
        if self.is_broken:
            noise = [(top / 2) ** 2 * duration for top in self._tops]
        changes, earlier = (
            [new - old for new, old in zip(twist, before, strict=True)],
            self._changes,
        )
        gaps: Sequence[float]
        slopes: Sequence[float]
        self._changes, gaps, slopes = changes, [0.0] * 3, [0.0] * 3
        if count > 1:  # a rate is then off its mean by a quarter of its change, RMS
            gaps = [
                max(a * a, b * b) / 16 * duration for a, b in zip(changes, earlier, strict=True)
            ]
            steady, slopes = self._curved(twist, changes, duration)
            twist = steady
        self.steady = steady
        speed, slow = math.hypot(*steady[:2]), CRAWL * self._size
        pace, self._pace = self._pace, min(max(self._pace, speed - slow / 4), speed + slow / 4)
        crawl, renewal = 1 / (1 + (speed / slow) ** 4), 8 * abs(self._pace - pace) / slow
        # A speed within its own noise may be a standstill, which has no direction.
        sure = 1 / (1 + (self.noise.band / (speed + 1e-30)) ** 4)
        steady, twist = ((sure * ahead, sure * left, rate) for ahead, left, rate in (steady, twist))
        jitter, noise = (
            list(map(sub, twist, steady)),
            (noise[0], max(noise[1], (1 - sure) * noise[0]), noise[2]),
        )
        moving, count, strides = float(any(twist)), min(count, _SPARE), []
        for left in range(count, 0, -1):
            bends = [slope * ((count - 2 * left + 1) / count) for slope in slopes]
            rates = 1.0, *map(add, steady, bends), *jitter, *noise, *gaps, moving, moving * crawl
            gains = [rate * duration / count for rate in rates]
            strides.append([*gains, math.log(left / (left - 0.999)), renewal / count])
        return strides

    def _arc(self, duration: float, position: complex, yaw: float) -> Twist:
        """The steady twist that leads from the last pose to this one."""
        x, y, last_yaw = self._last[X:]
        turn = math.remainder(yaw - last_yaw, math.tau)
        stretch = turn / 2 / math.sin(turn / 2) if abs(turn) > 1e-9 else 1.0
        step = (position - complex(x, y)) * cmath.rect(stretch, -last_yaw - turn / 2)
        return step.real / duration, step.imag / duration, turn / duration

    def _curved(self, twist: Twist, changes: list[float], duration: float) -> tuple[Twist, Twist]:
        """The mean twist, and how far above it the period ends.

        A step that is a little off its arc has turned early or late, and not stepped aside.
        """
        (ahead, left, rate), faster = twist, _CARRY_OVER * changes[0] / 2
        skew = math.atan(left / ahead) if ahead else math.pi
        if abs(skew) > (abs(rate) + abs(rate - changes[2])) * duration / 4:
            return twist, (faster, 0.0, 0.0)
        speed = math.copysign(math.hypot(ahead, left), ahead)
        return (speed, 0.0, rate), (faster, 0.0, -6 * skew / duration)

    def _note_period(self, duration: float) -> None:
        """`patience` is how long the next message may take before the odometry has paused."""
        self._periods.append(duration)
        self.period = _median(self._periods)
        hold = _median(self._holds)
        usual = max(self.period, hold if hold < LONGEST_PERIOD else 0.0)
        self.patience = max(self.max_delay, min(2.5 * usual, LONGEST_PERIOD))

    def _is_jump(self, twist: Twist, duration: float) -> bool:
        """A sudden step is a reset or a glitch, unless it goes on as the one before it did.

        Stamps that are very close may just have been taken in a burst.
        """
        last, burst = self._suspect or twist, max(STRIDE / 5 / duration, 1.0)
        self._suspect = twist if any(twist) else self._suspect or twist
        for rate, good, seen, top in zip(twist, self._twist, last, self._tops, strict=True):
            is_new = (
                abs(rate) > _SUDDEN * abs(good) + burst * top and abs(rate - seen) > abs(seen) / 2
            )
            if is_new or abs(rate) > _SUDDEN**2 * burst * top:
                return True
        return False


def _median(values: deque[float]) -> float:
    return sorted(values)[(len(values) - 1) // 2]
