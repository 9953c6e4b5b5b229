"""One step of the filter: predict, gate and correct, or else start again from the frame's fix."""

import math
from itertools import compress

import numpy as np

from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.imm.correction import gate
from nf_localization.estimation.tracking.inputs.intake import Frame, Intake, RawFrame
from nf_localization.estimation.tracking.inputs.measurement import (
    Measurement,
    measurement_of,
    twin_signs,
)
from nf_localization.estimation.tracking.inputs.readings import ReadingModel, Readings
from nf_localization.estimation.tracking.motion.model import MotionModel
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.estimation.tracking.state import Fit, State
from nf_localization.model import Site

_LONGEST_STRAY = 0.25  # s of frames that fit no pose: longer than a spark, and 15 cm of a drive
_REJECTIONS_TO_RESTART = 3  # frames in a row, which two stray fixes do not make
_FRAMES_TO_CONFIRM = 25  # for which four anchors have never agreed with a wrong pose in simulation
_FEWEST_TO_CONFIRM = 4  # readings: one more than a base has degrees of freedom
_WITHHELD = 0.4  # s in which the other anchors place the coil well enough to test one that sits out
_LOOSE = 0.0025  # site diagonals, RMS, beyond which fixes track worse than their readings do
_SHIFTS = np.diag(np.arange(6) < 3)
SILENCE = "no signal: no usable frame for longer than coast_time"
_NO_START = {
    "ambiguous": "ambiguous: more than one pose fits the frame",
    "poor_fit": "poor fit: no pose explains the frame; check the site file",
    "no_fix": "too few anchors: they cannot place the coil without a hint",
}


class Filter:
    """Keeps no state of its own, so that steps can be taken again when a frame comes late."""

    def __init__(
        self, site: Site, intake: Intake, model: MotionModel, settings: TrackerSettings
    ) -> None:
        self._site, self._intake, self._model, self._size = site, intake, model, site.size
        self._coast_time, self._has_odometry = settings.coast_time, settings.motion == "odometry"
        self._delays = site.per_channel("delay")
        self._signs = twin_signs(site)
        self._readings = ReadingModel(site) if site.is_plain else None

    def predict(self, state: State, t: float) -> State:
        """A belief outlives `coast_time`, in doubt, so that a parked robot keeps its heading."""
        belief = state.belief
        if belief and t > state.fit.t + self._coast_time:
            state = state._replace(reason=state.reason or SILENCE, unconfirmed=_FRAMES_TO_CONFIRM)
            belief = None if belief.is_vague(self._size) else belief
        return State(t, belief and self._model.predicted(belief, state.t, t), *state[2:])

    def correct(self, state: State, raw: RawFrame) -> State:
        """By the frame's fix or, where that is missing or in doubt, by the readings that fit."""
        frame = self._intake.solved(state.t, raw, state.frame, state.fit.residuals)
        state, belief = State(*state[:-1], frame), state.belief
        if raw.is_repeat or not frame.judgement.is_trusted:
            return state
        by_fix = belief and self._by_fix(state, belief, frame)
        if by_fix and not self._doubts_the_fix(state, by_fix, frame):
            return by_fix
        readings = self._intake.readings(frame) if self._readings else None
        if not (readings.has_signal if readings else frame.fix.status != "no_fix"):
            return state
        if belief is None or (frame.fix.status == "ok" and belief.is_vague(self._size)):
            return self._restarted(state, frame, readings)
        by_readings = readings and self._by_readings(state, belief, frame, readings)
        return by_readings or by_fix or self._rejected(state, frame, readings)

    def hinted(self, state: State, belief: Belief, is_placed: bool) -> State:
        """Unless the anchors have placed the coil, they have yet to confirm this belief."""
        if is_placed:
            return state._replace(belief=belief)
        reason = "unconfirmed hint: waiting for four anchors to agree with it"
        state = state._replace(fit=state.fit._replace(t=state.t), unconfirmed=_FRAMES_TO_CONFIRM)
        return state._replace(belief=belief, reason=reason)

    def _by_fix(self, state: State, belief: Belief, frame: Frame) -> State | None:
        """Where no readings can stand in, an ambiguous fix counts if the belief agrees with it."""
        fix, may_choose = frame.fix, not (self._readings or _is_in_doubt(state))
        if fix.status != "ok" and not (fix.status == "ambiguous" and may_choose):
            return None
        measurement = measurement_of(fix, self._signs)
        belief, is_plausible = self._model.corrected(belief, measurement)
        if faulty := fix.excluded:  # but not those that gave no reading
            heard = [*compress(self._site.channels, np.isfinite(fix.residuals))]
            faulty = tuple(n for n in faulty if any(n in (c, *c.split("/")) for c in heard))
        fit = Fit(state.t, fix.residuals, faulty, self._lasting(frame, measurement))
        return State(state.t, belief, fit, "", frame=frame) if is_plausible else None

    def _doubts_the_fix(self, before: State, after: State, frame: Frame) -> bool:
        """A fix that has bent to a faulty anchor looks like a jolt, or fits a vague belief."""
        assert before.belief
        assert after.belief
        return (
            after.belief.leader[1] > before.belief.leader[1]
            or before.belief.is_vague(self._size)
            or before.t < before.withheld[1]
            or sum(frame.fix.covariance.diagonal().tolist()[:3]) > (_LOOSE * self._size) ** 2
        )

    def _by_readings(
        self, state: State, belief: Belief, frame: Frame, readings: Readings
    ) -> State | None:
        assert self._readings
        (withheld, until), count = state.withheld, int(readings.usable.sum())
        usable = readings.usable & ((np.arange(len(self._delays)) != withheld) | (state.t >= until))
        twist = self._model.report(belief, state.t, state.t)["twist"] if self._delays.any() else 0.0
        readings = readings._replace(usable=usable, shifts=np.outer(self._delays, twist))
        poses, row = self._model.poses(belief), belief.leader[0]
        for mode, most_outliers in self._trials(state, belief, frame, count):
            slopes = poses.jacobians[row, mode]
            prediction = poses.values[row, mode], slopes @ belief.covariances[row, mode] @ slopes.T
            if found := self._readings.inliers(readings, *prediction, most_outliers):
                break
        else:
            return None
        faulty = compress(self._site.ids, ~found.used & (found.residuals**2 > gate(1)))
        fit = Fit(state.t, found.residuals, (*faulty,), self._lasting(frame, found.measurement))
        if state.t < until and abs(found.residuals[withheld]) > 3:
            until = state.t + _WITHHELD
        unconfirmed = max(0, state.unconfirmed - (count >= _FEWEST_TO_CONFIRM))
        belief, _ = self._model.corrected(belief, found.measurement)
        reason = state.reason if unconfirmed else ""
        return State(state.t, belief, fit, reason, 0, unconfirmed, (withheld, until), frame)

    def _trials(
        self, state: State, belief: Belief, frame: Frame, count: int
    ) -> list[tuple[int, int]]:
        """Modes, each with the most outliers. Faults come before a jolt.

        Never both at once, nor either while the belief is in doubt: a wrong pose would then fit
        too. Against an `ok` fix, only one fault is likelier than a move.
        """
        usual, wildest = belief.leader[1], len(belief.habits) - 1
        spare = count - self._site.unknowns
        if _is_in_doubt(state):
            return [(0, 0)]
        if frame.fix.status == "ok":
            return [(usual, 1), (wildest, 0)] if state.t < state.withheld[1] else [(usual, 1)]
        may_jolt = count >= _FEWEST_TO_CONFIRM if self._has_odometry else spare > 1
        return [(usual, (usual < wildest or spare > 0) * count // 3), *[(wildest, 0)] * may_jolt]

    def _lasting(self, frame: Frame, measurement: Measurement) -> np.ndarray | None:
        has_error = self._site.model_error or self._site.error_map or frame.judgement.model_error
        return measurement.rows if has_error else None

    def _rejected(self, state: State, frame: Frame, readings: Readings | None) -> State:
        """A stray frame that fits no pose at all is passed over. Any other stops the output."""
        state = state._replace(rejections=state.rejections + 1)
        is_brief = state.t < state.fit.t + _LONGEST_STRAY
        if state.unconfirmed or (_is_in_doubt(state) and not is_brief):
            state = state._replace(unconfirmed=_FRAMES_TO_CONFIRM)  # few would agree by chance
        if state.unconfirmed and state.belief and state.belief.is_vague(self._size):
            state = state._replace(belief=None)  # and so they would with one that is this wide
        if is_brief and frame.fix.status == "poor_fit":
            return state
        restarted = self._restarted(state, frame, readings)
        if restarted.reason or _is_in_doubt(state):
            return restarted
        return state._replace(reason="moved: the anchors put the coil elsewhere")

    def _restarted(self, state: State, frame: Frame, readings: Readings | None) -> State:
        """A new belief from this frame's fix alone, or else the old one with the reason why not.

        A fix bends to a fault of its strongest anchor, so the others must vouch for that first.
        """
        fix, start, fresh = frame.fix, self._model.start, None
        if fix.status != "ok":
            return state._replace(reason=_NO_START[fix.status])
        poses = measurement_of(fix, self._signs).poses
        if objection := self._model.objection(poses, fix.covariance):
            return state._replace(reason=objection)
        if readings and readings.usable.sum() > self._site.unknowns + 1:
            strongest = int(np.where(readings.usable, np.abs(readings.values), 0).argmax())
            bend = math.dist(self._site.anchors[strongest].position, fix.position) / 10
            belief = start(poses, fix.covariance + (bend / 3) ** 2 * _SHIFTS / 3, state.belief)
            trial = State(state.t, withheld=(strongest, state.t + _WITHHELD))
            fresh = self._by_readings(trial, belief, frame, readings)
        fresh = fresh or self._by_fix(state, start(poses, fix.covariance, state.belief), frame)
        return fresh or state._replace(reason="no fit: the frame contradicts the mount or the site")


def _is_in_doubt(state: State) -> bool:
    """A hint, or a belief that frames have contradicted."""
    return bool(state.unconfirmed) or state.rejections >= _REJECTIONS_TO_RESTART
