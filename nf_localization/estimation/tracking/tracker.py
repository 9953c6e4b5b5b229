"""The tracker: puts odometry, frames and hints in the order of their times, and filters them."""

import math
from bisect import insort
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.estimation.tracking.diagnosis import clocks
from nf_localization.estimation.tracking.diagnosis.base import HISTORY, BaseDiagnosis
from nf_localization.estimation.tracking.diagnosis.finding import Diagnosis, Finding
from nf_localization.estimation.tracking.estimate import Estimate
from nf_localization.estimation.tracking.filter import Filter
from nf_localization.estimation.tracking.inputs.intake import Intake
from nf_localization.estimation.tracking.inputs.odometry import OdometryLog
from nf_localization.estimation.tracking.inputs.readings import ReadingModel
from nf_localization.estimation.tracking.motion.choice import motion_model
from nf_localization.estimation.tracking.motion.kinematics import LONGEST_CLOCK_OFFSET
from nf_localization.estimation.tracking.motion.model import LONGEST_STRIDE, LOOKAHEAD, Hint
from nf_localization.estimation.tracking.rehearsal import rehearse
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.estimation.tracking.state import State
from nf_localization.estimation.tracking.timeline import MOST_FRAMES, Input, Timeline
from nf_localization.estimation.tracking.verdict import Judge
from nf_localization.model import InputError, Site
from nf_localization.model.recording import Recording

_GEOMETRY = ("motion", "coil_offset", "coil_axis", "floor_height")
_EVENTS = ("late frames", "frames without odometry", "odometry breaks", "time jumps")


class Tracker:
    """Follows a wheeled base, or a hand-held coil. Times are those of measurement, in s.

    Frames may come late and in any order, within `max_delay`. One that is ahead of the odometry
    waits for it. `counts` says what was dropped or bridged.
    """

    def __init__(self, site: Site, settings: TrackerSettings | None = None) -> None:
        self.site, self.settings = site, settings or TrackerSettings()
        self.counts = Counter(dict.fromkeys(_EVENTS, 0))
        self._readings = ReadingModel(site)
        self._intake = Intake(site, self._readings)
        self.reset()

    def reset(self) -> None:
        """Start afresh. `counts` run on."""
        self._first_hint: Hint | None = None  # given before any odometry
        self._start_afresh()

    def set_settings(self, settings: TrackerSettings) -> None:
        """The pose is kept, unless `motion` or the mount changes."""
        old, self.settings = self.settings, settings
        if any(getattr(old, name) != getattr(settings, name) for name in _GEOMETRY):
            self._start_afresh()
        else:
            self._configure()

    def add_odometry(self, t: float, x: float, y: float, yaw: float) -> None:
        """The base's pose in its own odometry frame. It is ignored without a use for it."""
        _check_finite("odometry", t, x, y, yaw)
        if not self._wheeled:
            return
        self._follow_time(t)
        if not self._odometry.add(t, complex(x, y), yaw):
            return
        self.counts["odometry breaks"] += self._odometry.is_broken
        if not self._timeline.states:
            self._timeline.begin(State.first(t, len(self.site.ids)))
            self._insert(Input(t, hint=self._first_hint))
            self._first_hint = None
        horizon = self._horizon
        self._timeline.settle(horizon - LOOKAHEAD)
        while self._waiting and self._waiting[0].t <= horizon:
            self._insert(self._waiting.pop(0))
        if horizon > self._timeline.states[-1].t + LONGEST_STRIDE:
            self._insert(Input(horizon))

    def add_frame(self, t: float, amplitudes: ArrayLike) -> None:
        """`amplitudes` is (N,) in site order, NaN where missing, and I + jQ on an I/Q site."""
        self._add_frame(t, amplitudes)

    def add_hint(self, x: float, y: float, yaw: float) -> None:
        """A guess of where the base is now. It counts only where the data leave room for it."""
        _check_finite("a hint", x, y, yaw)
        if self._wheeled and self._timeline.states:
            self._insert(Input(self._horizon, hint=Hint(complex(x, y), yaw)))
        else:
            self._first_hint = Hint(complex(x, y), yaw)

    def estimate(self, t: float | None = None) -> Estimate:
        """The pose at `t`, by default that of the latest odometry or, without any, frame."""
        t = self._now if t is None else t
        state, finding = self._timeline.at(t), self._finding()
        if state is None or (self._wheeled and t > self._odometry.end):
            reason = f"no {'odometry' if self._wheeled else 'frame'}: none for this time"
            state = State.first(t, len(self.site.ids))._replace(reason=reason)
        return self._judge.estimate(state, t, finding)

    def follow(self, recording: Recording | Iterable[Recording]) -> Iterator[Estimate]:
        """One estimate for each frame of a recording or its chunks, from what came up to then.

        A frame that has no odometry of its own waits for the next that has.
        """
        waiting: deque[tuple[float, float]] = deque()  # stamps, and times
        for chunk in [recording] if isinstance(recording, Recording) else recording:
            poses = np.full((len(chunk), 3), np.nan) if chunk.odometry is None else chunk.odometry
            rows = zip(chunk.t.tolist(), chunk.amplitudes, poses.tolist(), strict=True)
            for t, frame, pose in rows:
                latest = t + self.settings.max_delay
                while waiting and not t - self._patience <= waiting[0][0] <= latest:
                    yield self._stamped(*waiting.popleft())
                if math.isfinite(sum(pose)):
                    self.add_odometry(t, *pose)
                waiting.append((t, self._add_frame(t, frame)))
                while waiting and waiting[0][1] <= self._now:
                    yield self._stamped(*waiting.popleft())
        yield from (self._stamped(*times) for times in waiting)

    def _stamped(self, stamp: float, t: float) -> Estimate:
        return self.estimate(t) if t == stamp else replace(self.estimate(t), t=stamp)

    def _add_frame(self, stamp: float, amplitudes: ArrayLike) -> float:
        """Returns the time at which the frame is taken to be measured."""
        _check_finite("a frame's time", stamp)
        raw = self._intake.checked(amplitudes)
        if not self._wheeled:
            self._follow_time(stamp)
            if not self._timeline.states:
                self._timeline.begin(State.first(stamp - self.settings.max_delay, len(raw)))
        entry = Input(*self._intake.take(stamp, raw, self._timeline.at(math.inf)))
        lead = entry.t - self._now if self._timeline.states else 0.0
        self._dropped_lead = 0.0
        if lead > max(LONGEST_CLOCK_OFFSET, self._patience) and self._wheeled:
            self.counts["frames without odometry"] += 1
            self._dropped_lead = lead
        elif lead < -self.settings.max_delay:
            self.counts["late frames"] += 1
            self._dropped_lead = lead
        elif not self._wheeled or entry.t <= self._horizon:
            self._insert(entry)
        elif self._timeline.states:
            insort(self._waiting, entry, key=lambda waiting: waiting.t)
            del self._waiting[MOST_FRAMES:]
        return entry.t

    @property
    def _now(self) -> float:
        states = self._timeline.states
        return self._odometry.end if self._wheeled or not states else states[-1].t

    @property
    def _patience(self) -> float:
        return self._odometry.patience if self._wheeled else self.settings.max_delay

    @property
    def _horizon(self) -> float:
        """The latest stamp of a frame that the odometry covers."""
        return self._odometry.end - self._head_start

    def _start_afresh(self) -> None:
        size, self._wheeled = self.site.size, self.settings.motion == "odometry"
        self._odometry = OdometryLog(size, self.settings.max_delay)
        self._diagnosis = (
            BaseDiagnosis(size, self.settings, self._odometry) if self._wheeled else Diagnosis()
        )
        self._timeline = Timeline(self._stepped)
        self._waiting: list[Input] = []
        self._head_start = 0.0  # s that the odometry needs over a frame's stamp
        self._dropped_lead = 0.0  # s of the latest frame over the odometry, if that dropped it
        self._intake.reset()
        self._configure()

    def _configure(self) -> None:
        site, settings = self.site, self.settings
        rehearse(settings.motion)
        self._model = motion_model(site, settings, self._odometry)
        self._odometry.max_delay = settings.max_delay
        self._diagnosis.set_settings(settings)
        self._filter = Filter(site, self._model, self._readings, settings.coast_time)
        self._judge = Judge(site, settings, self._model, self._diagnosis)

    def _follow_time(self, t: float) -> None:
        if t < self._now - self.settings.max_delay and t != self._odometry.stamps.stamp:
            self.counts["time jumps"] += 1
            self._start_afresh()

    def _finding(self) -> Finding | None:
        if stuck := clocks.stuck_reason("the odometry's messages", self._odometry.stamps):
            return Finding(stuck, "lost")
        finding = self._intake.finding()
        if self._dropped_lead and (not finding or finding.status == "ok"):
            return Finding(clocks.apart_reason(self._dropped_lead, self.settings.max_delay))
        return finding

    def _insert(self, entry: Input) -> None:
        if not self._timeline.insert(entry):
            self.counts["late frames"] += 1
        latest = self._timeline.states[-1]
        if latest.belief and latest.corrected_at == latest.t and not latest.reason:
            self._diagnosis.observe(latest.t, latest.belief)
            self._timeline.is_provisional |= self._model.is_provisional(latest.belief)
            offset = self._model.clock_offset(latest.belief)
            self._head_start = -offset if offset < -clocks.NOTABLE_OFFSET else 0.0
        self._timeline.forget_before(latest.t - self._patience)
        self._odometry.forget_before(self._timeline.states[0].t - HISTORY)

    def _stepped(self, state: State, entry: Input) -> State:
        state = self._filter.predict(state, entry.t)
        if entry.hint is not None:
            is_placed = not (state.reason or self._judge.is_coasting(state, state.t))
            return self._filter.hinted(state, entry.hint, is_placed)
        return state if entry.frame is None else self._filter.correct(state, entry.frame)


def _check_finite(name: str, *values: float) -> None:
    if not all(abs(value) < 1e15 for value in values):
        raise InputError(f"not finite: {name} is {', '.join(map(str, values))}")
