"""One step of the filter: predict, gate and correct, or else start again from the frame's fix."""

import numpy as np

from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.imm.correction import (
    ANY_MODE,
    Correction,
    corrected,
    trimmed,
)
from nf_localization.estimation.tracking.inputs.readings import Frame, ReadingModel
from nf_localization.estimation.tracking.motion.model import Hint, MotionModel
from nf_localization.estimation.tracking.state import WITHHELD, State
from nf_localization.model import Site

_LONGEST_STRAY = 0.25  # s of frames that fit no pose, before the output stops
_REJECTIONS_TO_RESTART = 3
_FRAMES_TO_CONFIRM = 25
_FIX_GATE = 16.3  # chi² of 3 degrees of freedom, at a chance of 1e-3
_NARROWINGS = 0.1, 0.1, 1.0, 1.0  # bold steps find the place, and the last one is honest about it
SILENCE = "no signal: no usable frame for longer than coast_time"
_NO_START = {
    "ambiguous": "ambiguous: more than one pose fits the frame",
    "poor_fit": "poor fit: no pose explains the frame; check the site file",
    "no_fix": "too few anchors: they cannot place the coil without a hint",
}


class Filter:
    """Keeps no state of its own, so that steps can be taken again when a frame comes late."""

    def __init__(
        self, site: Site, model: MotionModel, readings: ReadingModel, coast_time: float
    ) -> None:
        self._site, self._model, self._readings = site, model, readings
        self._size, self._coast_time = site.size, coast_time

    def predict(self, state: State, t: float) -> State:
        if state.belief is None or t == state.t:
            return state._replace(t=t)
        if t > state.corrected_at + self._coast_time:
            return state._replace(t=t, belief=None, reason=state.reason or SILENCE)
        return State(t, self._model.predicted(state.belief, state.t, t), *state[2:])

    def correct(self, state: State, frame: Frame) -> State:
        if state.belief is None:
            return self._restarted(state, frame)
        is_weak = state.unconfirmed or state.belief.is_vague(self._size)
        if is_weak and not (restarted := self._restarted(state, frame)).reason:
            return restarted
        correction = self._gated(state, frame)
        if correction is None or self._fix_disagrees(correction.belief, frame):
            return self._rejected(state, frame)
        return state.accepting(correction, frame)

    def hinted(self, state: State, hint: Hint, is_placed: bool) -> State:
        state = state._replace(belief=self._model.hinted(state.belief, hint, is_placed))
        if is_placed:
            return state
        reason = "unconfirmed hint: waiting for four anchors to agree with it"
        return state._replace(corrected_at=state.t, unconfirmed=_FRAMES_TO_CONFIRM, reason=reason)

    def _gated(self, state: State, frame: Frame) -> Correction | None:
        """Explains a frame by noise, an outlier, a new mode or faulty anchors, in that order.

        Never by a new mode and a new fault at once: with both, a wrong pose fits too.
        """
        assert state.belief is not None
        used, (withheld, until) = frame.healthy, state.withheld
        if state.t < until:
            used = used & (np.arange(len(used)) != withheld)
        in_doubt, mode = _is_in_doubt(state), state.belief.leader[1]
        is_strict = in_doubt or (self._are_few(frame) and mode == len(state.belief.habits) - 1)
        fewest = frame.answers - (0 if is_strict else frame.answers // 3)
        usual = self._fit(state, frame, used, fewest, 0 if in_doubt else mode)
        if usual.used is used and (usual.plausible or in_doubt):
            return usual if usual.plausible else None
        dropped = np.flatnonzero(used ^ usual.used).tolist()
        if usual.plausible and len(dropped) == 1 and dropped[0] not in state.faulty:
            return usual
        if used.sum() >= self._model.fewest_for_a_jolt:
            jolted = self._fit(state, frame, used, len(used), ANY_MODE)
            if jolted.plausible:
                return jolted
        return usual if usual.plausible else None

    def _are_few(self, frame: Frame) -> bool:
        """Too few for a fix, so that only the prediction can tell a faulty anchor from a move."""
        return frame.answers <= self._site.unknowns

    def _fix_disagrees(self, belief: Belief, frame: Frame) -> bool:
        """Where the site fits badly, the gate is wide enough to pass a track that has strayed."""
        if not frame.model_error:
            return False
        if (fix := frame.fix).status != "ok":
            return fix.status == "ambiguous" and not self._model.is_measured
        gaussian = belief.gaussians[belief.leader][:, :3]
        apart, covariance = fix.position - gaussian[0], fix.covariance[:3, :3] + gaussian[1:4]
        return bool(apart @ np.linalg.solve(covariance, apart) > _FIX_GATE)

    def _fit(
        self, state: State, frame: Frame, used: np.ndarray, fewest: int, mode: int
    ) -> Correction:
        """A prior too wide to linearise over is corrected anew, about the last result."""
        assert state.belief is not None
        about = prior = state.belief
        for narrowing in _NARROWINGS:
            coil = self._model.coil(about, state.t)
            innovations, is_bent = self._readings.innovations(frame, prior, about, coil)
            correction = trimmed(
                prior, innovations, corrected(prior, innovations, used, mode), fewest
            )
            if not correction.plausible or (about is prior and not is_bent[correction.judged]):
                break
            about = correction.belief._replace(gaussians=correction.belief.gaussians.copy())
            about.covariances[:] *= narrowing
        return correction

    def _rejected(self, state: State, frame: Frame) -> State:
        """A stray frame that fits no pose at all is passed over. Any other stops the output."""
        state = state._replace(rejections=state.rejections + 1)
        is_brief = state.t < state.corrected_at + _LONGEST_STRAY
        is_refuted = _is_in_doubt(state) and not is_brief and self._are_few(frame)
        if state.unconfirmed or is_refuted:  # sooner or later, few anchors would agree by chance
            state = state._replace(unconfirmed=_FRAMES_TO_CONFIRM)
        if state.unconfirmed and state.belief and state.belief.is_vague(self._size):
            state = state._replace(belief=None)  # and so they would with one that is this wide
        restarted = self._restarted(state, frame)
        if restarted.reason == _NO_START["poor_fit"] and is_brief:
            return state
        if restarted.reason or state.rejections >= _REJECTIONS_TO_RESTART:
            return restarted
        return state._replace(reason="moved: the anchors put the coil elsewhere")

    def _restarted(self, state: State, frame: Frame) -> State:
        """A new belief from this frame alone, or else the old one with the reason why not."""
        if objection := _NO_START.get(frame.fix.status) or self._model.objection(frame.fix):
            return state._replace(reason=objection)
        used = frame.present & np.isin(self._site.ids, frame.fix.excluded, invert=True)
        fresh = State.first(state.t, len(used))._replace(
            belief=self._model.start(frame.fix, state.belief)
        )
        if used.sum() > self._site.unknowns + 1:  # a fit bends to its strongest anchor's fault
            used[strongest := int(np.abs(frame.readings * used).argmax())] = False
            fresh = fresh._replace(withheld=(strongest, state.t + WITHHELD))
        correction = self._fit(fresh, frame, used, len(used), ANY_MODE)
        if not correction.plausible:
            return state._replace(reason="no fit: the frame contradicts the mount or the site")
        return fresh.accepting(correction, frame)


def _is_in_doubt(state: State) -> bool:
    """A hint, or a belief that frames have contradicted. With outliers, any such would fit."""
    return bool(state.unconfirmed) or state.rejections >= _REJECTIONS_TO_RESTART
