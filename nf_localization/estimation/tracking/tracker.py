"""The tracker: puts odometry, frames and hints in the order of their times, and filters them."""

from bisect import bisect_right, insort
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.estimation.tracking.estimate import Estimate
from nf_localization.estimation.tracking.filter import Filter
from nf_localization.estimation.tracking.hand_held import HandHeldModel
from nf_localization.estimation.tracking.odometry import Movement, OdometryLog
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.estimation.tracking.state import State
from nf_localization.estimation.tracking.verdict import Judge
from nf_localization.estimation.tracking.wheeled import WheeledModel
from nf_localization.model import InputError, Site
from nf_localization.model.recording import Recording

_LONGEST_STRIDE = 0.1  # s of odometry in one prediction
_MOST_FRAMES = 2000  # kept or waiting, should the stamps stand still
_GEOMETRY = ("motion", "coil_offset", "coil_axis", "floor_height")
_EVENTS = ("late frames", "frames without odometry", "odometry breaks", "time jumps")


class _Input(NamedTuple):
    t: float
    frame: np.ndarray | None = None
    hint: tuple[complex, float] | None = None


class Tracker:
    """Follows a wheeled base, or a hand-held coil. Times are those of measurement, in s.

    Frames may come late and in any order, within `max_delay`. One that is ahead of the odometry
    waits for it. `counts` says what was dropped or bridged.
    """

    def __init__(self, site: Site, settings: TrackerSettings | None = None) -> None:
        self.site = site
        self.counts = Counter(dict.fromkeys(_EVENTS, 0))
        self._configure(settings or TrackerSettings())
        self.reset()

    def reset(self) -> None:
        """Start afresh. `counts` run on."""
        self._first_hint: tuple[complex, float] | None = None  # given before any odometry
        self._start_afresh()

    def set_settings(self, settings: TrackerSettings) -> None:
        """The pose is kept, unless `motion` or the mount changes."""
        old = self.settings
        self._configure(settings)
        if any(getattr(old, name) != getattr(settings, name) for name in _GEOMETRY):
            self._start_afresh()

    def _configure(self, settings: TrackerSettings) -> None:
        self.settings, site = settings, self.site
        self._wheeled = settings.motion == "odometry"
        model = WheeledModel(site, settings) if self._wheeled else HandHeldModel(site, settings)
        self._filter = Filter(site, model, settings.coast_time)
        self._judge = Judge(site, settings, model)

    def add_odometry(self, t: float, x: float, y: float, yaw: float) -> None:
        """The base's pose in its own odometry frame. It is ignored without a use for it."""
        _check_finite("odometry", t, x, y, yaw)
        if not self._wheeled:
            return
        self._follow_time(t)
        if t <= self._odometry.end:
            return
        self._odometry.add(t, complex(x, y), yaw)
        self.counts["odometry breaks"] += self._odometry.latest_movement.blind_time > 0
        if not self._steps:
            self._steps.append((_Input(t), State.first(t, len(self.site.ids))))
            self._insert(_Input(t, hint=self._first_hint))
            self._first_hint = None
        while self._waiting and self._waiting[0].t <= t:
            self._insert(self._waiting.pop(0))
        if t > self._steps[-1][0].t + _LONGEST_STRIDE:
            self._insert(_Input(t))

    def add_frame(self, t: float, amplitudes: ArrayLike) -> None:
        """`amplitudes` is (N,) in site order, NaN where missing, and I + jQ on an I/Q site."""
        _check_finite("a frame's time", t)
        entry = _Input(t, self._checked(amplitudes))
        if not self._wheeled:
            self._follow_time(t)
            if not self._steps:
                start = t - self.settings.max_delay
                self._steps.append((_Input(start), State.first(start, len(self.site.ids))))
        if not self._wheeled or t <= self._odometry.end:
            self._insert(entry)
        elif t <= self._odometry.end + self.settings.max_delay:
            insort(self._waiting, entry, key=lambda waiting: waiting.t)
            del self._waiting[_MOST_FRAMES:]
        elif self._steps:
            self.counts["frames without odometry"] += 1

    def add_hint(self, x: float, y: float, yaw: float) -> None:
        """A guess of where the base is now. It counts only where the data leave room for it."""
        _check_finite("a hint", x, y, yaw)
        if self._wheeled and self._steps:
            self._insert(_Input(self._now, hint=(complex(x, y), yaw)))
        else:
            self._first_hint = complex(x, y), yaw

    def estimate(self, t: float | None = None) -> Estimate:
        """The pose at `t`, by default that of the latest odometry or, without any, frame."""
        t = self._now if t is None else t
        index = self._index(t)
        if not index or (self._wheeled and t > self._odometry.end):
            reason = "no odometry" if self._wheeled else "no frame"
            residuals = np.full(len(self.site.anchors), np.nan)
            return Estimate(t, "lost", f"{reason}: none for this time", residuals=residuals)
        state = self._predicted(self._steps[index - 1][1], t)
        return self._judge.estimate(state, self._odometry.latest_movement)

    def follow(self, recording: Recording | Iterable[Recording]) -> Iterator[Estimate]:
        """One estimate for each frame of a recording or its chunks, from what came up to then.

        A frame that has no odometry of its own waits for the next that has.
        """
        waiting: deque[float] = deque()
        for chunk in [recording] if isinstance(recording, Recording) else recording:
            poses = np.full((len(chunk), 3), np.nan) if chunk.odometry is None else chunk.odometry
            for t, frame, pose in zip(chunk.t.tolist(), chunk.amplitudes, poses, strict=True):
                while waiting and abs(t - waiting[0]) > self.settings.max_delay:
                    yield self.estimate(waiting.popleft())
                if np.isfinite(pose).all():
                    self.add_odometry(t, *pose.tolist())
                self.add_frame(t, frame)
                waiting.append(t)
                while waiting and waiting[0] <= self._now:
                    yield self.estimate(waiting.popleft())
        yield from map(self.estimate, waiting)

    @property
    def _now(self) -> float:
        return self._odometry.end if self._wheeled or not self._steps else self._steps[-1][0].t

    def _start_afresh(self) -> None:
        self._odometry = OdometryLog(self.site.size, self.settings.max_delay)
        self._steps: list[tuple[_Input, State]] = []  # each input, and the state after it
        self._waiting: list[_Input] = []

    def _follow_time(self, t: float) -> None:
        if t < self._now - self.settings.max_delay:
            self.counts["time jumps"] += 1
            self._start_afresh()

    def _index(self, t: float) -> int:
        return bisect_right(self._steps, t, key=lambda step: step[0].t)

    def _insert(self, entry: _Input) -> None:
        """Goes back to the state before `entry`, and takes the steps from there again."""
        index = self._index(entry.t)
        if not index or entry.t < self._now - self.settings.max_delay:
            self.counts["late frames"] += 1
            return
        inputs = [entry, *(later for later, _ in self._steps[index:])]
        del self._steps[index:]
        for given in inputs:
            self._steps.append((given, self._stepped(self._steps[-1][1], given)))
        expired = self._index(self._now - self.settings.max_delay) - 1
        del self._steps[: max(0, expired, len(self._steps) - _MOST_FRAMES)]
        self._odometry.forget_before(self._steps[0][0].t)

    def _stepped(self, state: State, entry: _Input) -> State:
        state = self._predicted(state, entry.t)
        if entry.hint is not None:
            is_placed = not (state.trouble or self._judge.is_coasting(state))
            return self._filter.hinted(state, *entry.hint, is_placed)
        return state if entry.frame is None else self._filter.correct(state, entry.frame)

    def _predicted(self, state: State, t: float) -> State:
        if t == state.t:
            return state
        moved = self._odometry.between(state.t, t) if self._wheeled else Movement(t - state.t)
        return self._filter.predict(state, t, moved)

    def _checked(self, amplitudes: ArrayLike) -> np.ndarray:
        is_iq, count = self.site.amplitudes == "iq", len(self.site.anchors)
        try:
            frame = np.array(amplitudes, complex if np.iscomplexobj(amplitudes) else float)
        except (TypeError, ValueError) as error:
            raise InputError(f"amplitudes must be an array of numbers: {error}") from None
        if frame.shape != (count,) or (frame.dtype.kind == "c") != is_iq:
            kind = "complex" if is_iq else "real"
            raise InputError(f"amplitudes must be {count} {kind} numbers for this site")
        return frame


def _check_finite(name: str, *values: float) -> None:
    if not all(abs(value) < 1e15 for value in values):
        raise InputError(f"not finite: {name} is {', '.join(map(str, values))}")
