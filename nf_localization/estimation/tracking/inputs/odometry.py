"""The recent odometry, as integrals of its twist. Points of the plane are complex."""

import cmath
import math
from collections import deque

import numpy as np

from nf_localization.estimation.tracking.inputs.integrals import STRIDE, TIME, YAW, X
from nf_localization.estimation.tracking.inputs.stamps import StampSpreader
from nf_localization.estimation.tracking.inputs.strides import RATE, ROOM, fill_strides

LONGEST_PERIOD = 2.5  # s, as of 1 Hz with a message lost. Slower odometry is taken to pause.
_TOP_SPEED = 0.25  # site diagonals a second, which few bases exceed
_SUDDEN = 3.0  # times the last rate: no motor gains so much within one message
_SPARE = 256  # rows, so that the table is seldom copied

Twist = tuple[float, float, float]
"""Ahead, left and turning, in the base's frame."""


class OdometryLog:
    """Bridges resets and pauses, and says how far the path between two messages is in doubt."""

    def __init__(self, site_size: float, max_delay: float) -> None:
        self._size, self.max_delay = site_size, max_delay
        self._tops = _TOP_SPEED * site_size, _TOP_SPEED * site_size, _TOP_SPEED * ROOM
        self._table = np.zeros((_SPARE + 1, YAW + 1))
        self._needed_from = -math.inf
        self.samples = self._table[:0]
        self.end, self.is_broken = -math.inf, False
        self._rates, self.stamps = np.zeros(3, RATE), StampSpreader()
        self._steady, self._bands = self._rates["steady"], self._rates["band"]
        self.period, self.patience = 0.0, max(self.max_delay, LONGEST_PERIOD)
        self._last: list[float] = []  # the reported pose
        self._twist: Twist = (0.0, 0.0, 0.0)  # the last that was believed
        self._suspect: Twist | None = None  # the last that moved
        self._periods: deque[float] = deque(maxlen=3)
        self._holds: deque[float] = deque(maxlen=3)  # from one new pose to the next
        self._heard_at = self._changed_at = -math.inf

    def add(self, stamp: float, position: complex, yaw: float) -> bool:
        """Whether the message is news: it is not old, nor a slow source's pose sent again."""
        pose = [position.real, position.imag, yaw]
        is_copy = stamp == self.stamps.stamp and pose == self._last
        t = None if is_copy or stamp < self.stamps.stamp else self.stamps.time_of(stamp)
        if t is None or t <= self.end or self._is_held(t, pose):
            return False
        duration = t - self.end
        count = min(math.ceil(duration / STRIDE / 1.5), _SPARE) if self._last else 1
        rows = self._appended(count)
        if self._last:
            twist = self._arc(float(duration), complex(position), float(yaw))
            self.is_broken = self._is_jump(twist, duration)
            self._twist = self._twist if self.is_broken else twist  # it goes on as it did
            if not self.period:  # the first twist is no change
                self._rates["value"] = self._twist
            self._note_period(duration)
            blind = _TOP_SPEED / 2 if self.is_broken else 0.0
            fill_strides(self._rates, *self._twist, float(duration), blind, float(self._size), rows)
            rows[1:-1, X:] = math.nan
        self._last = rows[-1, X:] = pose
        self.end = rows[-1, TIME] = t
        return True

    @property
    def motion(self) -> tuple[float, float, float]:
        """The steady speed and rate of turn, and how far noise may take that speed."""
        ahead, left, rate = self._steady.tolist()
        return math.hypot(ahead, left), abs(rate), self._bands.item(0)

    def forget_before(self, t: float) -> None:
        self._needed_from = t

    def _appended(self, count: int) -> np.ndarray:
        """The last sample, and room for so many after it."""
        if len(self.samples) + count > len(self._table):
            kept = self.samples[max(self.samples[:, TIME].searchsorted(self._needed_from) - 2, 0) :]
            self._table, self.samples = np.vstack([kept, np.zeros((_SPARE, YAW + 1))]), kept
        self.samples = self._table[: len(self.samples) + count]
        return self.samples[-1 - count :]

    def _is_held(self, t: float, pose: list[float]) -> bool:
        gap, self._heard_at = t - self._heard_at, t
        if pose != self._last:
            self._holds.append(t - self._changed_at)
            self._changed_at = t
            return False
        hold = _median(self._holds)
        return 1.5 * gap < hold < LONGEST_PERIOD and t < self._changed_at + 1.5 * hold

    def _arc(self, duration: float, position: complex, yaw: float) -> Twist:
        """The steady twist that leads from the last pose to this one."""
        x, y, last_yaw = self._last
        turn = math.remainder(yaw - last_yaw, math.tau)
        stretch = turn / 2 / math.sin(turn / 2) if abs(turn) > 1e-9 else 1.0
        step = (position - complex(x, y)) * cmath.rect(stretch, -last_yaw - turn / 2)
        return step.real / duration, step.imag / duration, turn / duration

    def _note_period(self, duration: float) -> None:
        """`patience` is how long the next message may take before the odometry has paused."""
        self._periods.append(duration)
        self.period = _median(self._periods)
        hold = _median(self._holds)
        usual = max(self.period, hold if hold < LONGEST_PERIOD else 0.0)
        self.patience = max(self.max_delay, min(2.5 * usual, LONGEST_PERIOD))

    def _is_jump(self, twist: Twist, duration: float) -> bool:
        """A sudden step is a reset or a glitch, unless it goes on as the one before it did.

        Stamps that are very close may just have been taken in a burst. No arc describes a drive
        through a pause of many periods.
        """
        if duration > 4 * LONGEST_PERIOD and math.hypot(*twist[:2]) * duration > self._size / 100:
            return True
        last, burst = self._suspect or twist, max(STRIDE / 5 / duration, 1.0)
        self._suspect = twist if any(twist) else self._suspect or twist
        for rate, good, seen, top in zip(twist, self._twist, last, self._tops, strict=True):
            is_sudden = abs(rate) > _SUDDEN * abs(good) + burst * top
            is_new = abs(rate - seen) > abs(seen) / 2
            if (is_sudden and is_new) or abs(rate) > _SUDDEN**2 * burst * top:
                return True
        return False


def _median(values: deque[float]) -> float:
    return sorted(values)[(len(values) - 1) // 2]
