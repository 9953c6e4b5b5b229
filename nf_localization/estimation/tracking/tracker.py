"""The tracker: puts odometry, frames and hints in the order of their times, and filters them."""

import math
from bisect import bisect_right, insort
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.estimation.tracking.diagnosis import clocks
from nf_localization.estimation.tracking.diagnosis.base import BaseDiagnosis
from nf_localization.estimation.tracking.diagnosis.finding import Finding
from nf_localization.estimation.tracking.diagnosis.wheels import HISTORY
from nf_localization.estimation.tracking.estimate import Estimate
from nf_localization.estimation.tracking.filter import Filter
from nf_localization.estimation.tracking.inputs.intake import Intake
from nf_localization.estimation.tracking.inputs.integrals import STRIDE
from nf_localization.estimation.tracking.inputs.odometry import LONGEST_PERIOD, OdometryLog
from nf_localization.estimation.tracking.motion.free_base import FreeBaseModel
from nf_localization.estimation.tracking.motion.hand_held import HandHeldModel
from nf_localization.estimation.tracking.motion.model import Hint
from nf_localization.estimation.tracking.motion.wheeled import WheeledModel
from nf_localization.estimation.tracking.rehearsal import rehearse
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.estimation.tracking.state import State
from nf_localization.estimation.tracking.timeline import MOST_FRAMES, Input, Timeline
from nf_localization.estimation.tracking.verdict import Judge
from nf_localization.model import InputError, Site
from nf_localization.model.recording import Recording

_GEOMETRY = ("motion", "coil_offset", "coil_axis", "coil_twist", "floor_height")
_TIME = attrgetter("t")
_PAUSED = "no odometry: it has paused, so the anchors alone carry the pose"
_EVENTS = ("late frames", "frames without odometry", "odometry breaks", "time jumps")


class Tracker:
    """Follows a wheeled base, or a hand-held coil. Times are those of measurement, in s.

    Frames may come late and in any order, within `max_delay`. One that is ahead of the odometry
    waits for it. `counts` says what was dropped or bridged. A base whose agent has several coils
    is followed without odometry until the first arrives.
    """

    _intake: Intake
    _trial: State | None

    def __init__(self, site: Site, settings: TrackerSettings | None = None) -> None:
        self.site, self.settings = site, settings or TrackerSettings()
        self.counts = Counter(dict.fromkeys(_EVENTS, 0))
        self.reset()

    def reset(self) -> None:
        """Start afresh. `counts` run on."""
        self._first_hint: Hint | None = None  # given before any odometry
        self._has_odometry = False
        self._start_afresh()

    def set_site(self, site: Site) -> None:
        """Starts afresh on a site in the same frame, with the last pose as a hint."""
        last, self.site = self.estimate(), site
        self._start_afresh()
        if last.status in ("ok", "coasting") and self._wheeled:
            self.add_hint(last.position[0], last.position[1], last.yaw)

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
        if self.settings.motion != "odometry":
            return
        self._has_odometry = True
        if not self._wheeled:
            self._start_afresh()
        self._follow_time(t)
        if not self._odometry.add(t, complex(x, y), yaw):
            return
        self.counts["odometry breaks"] += self._odometry.is_broken
        if not self._timeline.states:
            self._timeline.begin(State(t))
            self._insert(Input(t, hint=self._first_hint))
            self._first_hint = None
        self._heard_at, self._trial = max(t, self._waiting[-1].t if self._waiting else t), None
        horizon = self._horizon
        while self._waiting and self._waiting[0].t <= horizon:
            self._insert(self._waiting.pop(0))
        if horizon > self._timeline.states[-1].t + STRIDE:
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
        if state and self._wheeled and t > self._odometry.end:
            state = self._without_odometry(state, t)
            finding = finding or (state and Finding(_PAUSED, "coasting"))
        if state is None:
            reason = f"no {'odometry' if self._wheeled else 'frame'}: none for this time"
            state = State(t, reason=reason)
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

    def _without_odometry(self, state: State, t: float) -> State | None:
        """In a pause, the waiting frames are taken on trial, as if the base went on as before."""
        if not self._waiting or self._waiting[-1].t <= self._heard_at + self._patience:
            return None
        state = self._trial if self._trial and self._trial.t <= t else state
        for entry in self._waiting[bisect_right(self._waiting, state.t, key=_TIME) :]:
            if entry.t <= t:
                self._trial = state = self._stepped(state, entry)
        return state

    def _stamped(self, stamp: float, t: float) -> Estimate:
        return self.estimate(t) if t == stamp else replace(self.estimate(t), t=stamp)

    def _add_frame(self, stamp: float, amplitudes: ArrayLike) -> float:
        """Returns the time at which the frame is taken to be measured."""
        _check_finite("a frame's time", stamp)
        raw = self._intake.checked(amplitudes)
        if not self._wheeled:
            self._follow_time(stamp)
            if not self._timeline.states:
                self._timeline.begin(State(stamp - self.settings.max_delay))
        entry = Input(*self._intake.take(stamp, raw))
        lead = entry.t - self._now if self._timeline.states else 0.0
        self._dropped_lead = 0.0
        if self._wheeled and lead > max(self.settings.coast_time, LONGEST_PERIOD, self._patience):
            self.counts["frames without odometry"] += 1
            self._dropped_lead = lead
        elif lead < -self.settings.max_delay:
            self.counts["late frames"] += 1
            self._dropped_lead = lead
        elif not self._wheeled or entry.t <= self._horizon:
            self._insert(entry)
        elif self._timeline.states:
            insort(self._waiting, entry, key=_TIME)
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
        size, has_twist = self.site.size, self.site.body.has_twist
        is_base = self.settings.motion == "odometry"
        self._wheeled = is_base and (self._has_odometry or not has_twist)
        self._odometry = OdometryLog(size, self.settings.max_delay)
        self._diagnosis = (
            BaseDiagnosis(size, self.settings, self._odometry, has_twist) if self._wheeled else None
        )
        self._timeline = Timeline(self._stepped)
        self._waiting: list[Input] = []
        self._trial = None
        self._heard_at = -math.inf  # how far the frames had come when the last odometry did
        self._head_start = 0.0  # s that the odometry needs over a frame's stamp
        self._dropped_lead = 0.0  # s of the latest frame over the odometry, if that dropped it
        self._intake = Intake(self.site, is_base and self.settings.coil_axis == (0, 0, 1))
        self._configure()

    def _configure(self) -> None:
        site, settings = self.site, self.settings
        rehearse(self._wheeled)
        rehearse(settings.motion == "odometry")
        free = FreeBaseModel if settings.motion == "odometry" else HandHeldModel
        self._model = (
            WheeledModel(site.size, settings, self._odometry, site.body.has_twist)
            if self._wheeled
            else free(site.size, settings)
        )
        self._odometry.max_delay = settings.max_delay
        if self._diagnosis:
            self._diagnosis.mount.set_settings(settings)
        self._filter = Filter(site, self._intake, self._model, settings)
        self._judge = Judge(site, settings, self._model, self._diagnosis)

    def _follow_time(self, t: float) -> None:
        if t < self._now - self.settings.max_delay and t != self._odometry.stamps.stamp:
            self.counts["time jumps"] += 1
            self._start_afresh()

    def _finding(self) -> Finding | None:
        """What is amiss with the latest inputs."""
        stuck = clocks.stuck_reason("the odometry's messages", self._odometry.stamps)
        if stuck := stuck or clocks.stuck_reason("the frames", self._intake.stamps):
            return Finding(stuck, "lost")
        finding, frame = None, self._timeline.states[-1].frame if self._timeline.states else None
        if frame and (judgement := frame.judgement).has_reason and (reason := frame.fix.reason):
            trusted = "ok" if judgement.is_trusted else "lost"
            finding = Finding(reason, "coasting" if judgement.is_frozen else trusted)
        if self._dropped_lead and (not finding or finding.status == "ok"):
            return Finding(clocks.apart_reason(self._dropped_lead, self.settings.max_delay))
        return finding

    def _insert(self, entry: Input) -> None:
        if not self._timeline.insert(entry):
            self.counts["late frames"] += 1
        latest = self._timeline.states[-1]
        if self._diagnosis and latest.belief and latest.fit.t == latest.t and not latest.reason:
            is_new = latest.frame and latest.frame.raw is entry.frame
            fix = latest.frame.fix if latest.frame and is_new else None
            place = (fix.position, fix.covariance) if fix and fix.status == "ok" else None
            if (found := self._diagnosis.observe(latest.t, latest.belief, place)) is not None:
                self._timeline.insert(Input(latest.t, clock_offset=found))
            offset = self._model.clock_offset(latest.belief)
            self._head_start = -offset if offset < -clocks.NOTABLE_OFFSET else 0.0
        self._timeline.forget_before(latest.t - self._patience)
        self._odometry.forget_before(self._timeline.states[0].t - HISTORY)

    def _stepped(self, state: State, entry: Input) -> State:
        state = self._filter.predict(state, entry.t)
        if entry.frame:
            return self._filter.correct(state, entry.frame)
        if not isinstance(self._model, WheeledModel):
            return state
        if entry.hint:
            is_placed = not (state.reason or self._judge.is_coasting(state, state.t))
            belief = self._model.hinted(state.belief, entry.hint, is_placed)
            return self._filter.hinted(state, belief, is_placed)
        if state.belief and entry.clock_offset is not None:
            return state._replace(belief=self._model.retimed(state.belief, entry.clock_offset))
        return state


def _check_finite(name: str, *values: float) -> None:
    if not all(abs(value) < 1e15 for value in values):
        raise InputError(f"not finite: {name} is {', '.join(map(str, values))}")
