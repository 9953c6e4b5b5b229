"""One step of the filter: from a state, a movement and a frame to the next state."""

import numpy as np

from nf_localization.estimation.localizer import Localizer
from nf_localization.estimation.tracking.belief import Belief
from nf_localization.estimation.tracking.correction import Correction, corrected, trimmed
from nf_localization.estimation.tracking.hand_held import HandHeldModel
from nf_localization.estimation.tracking.monitors import Drift, Slip
from nf_localization.estimation.tracking.odometry import Movement
from nf_localization.estimation.tracking.readings import ReadingModel
from nf_localization.estimation.tracking.state import MOST_SUSPICION, SUSPECT, State
from nf_localization.estimation.tracking.wheeled import WheeledModel
from nf_localization.model import Site

_LONGEST_STRAY = 0.25  # s of frames that fit no pose, before the output stops
_SECOND_OPINIONS = 0.5  # s apart
_REJECTIONS_TO_RESTART = 3
_FRAMES_TO_CONFIRM = 25
_NARROWINGS = 0.1, 0.1, 1.0, 1.0  # bold steps find the place, and the last one is honest about it
_NO_START = {
    "ambiguous": "ambiguous: more than one pose fits the frame",
    "poor_fit": "poor fit: no pose explains the frame; check the site file",
    "no_fix": "too few anchors: they cannot place the coil without a hint",
}


class Filter:
    """Keeps no state of its own, so that steps can be taken again when a frame comes late."""

    def __init__(self, site: Site, model: WheeledModel | HandHeldModel, coast_time: float) -> None:
        self._site, self._model, self._coast_time = site, model, coast_time
        self._size = site.size
        self._readings = ReadingModel(site)
        self._localizer = Localizer(site)

    def predict(self, state: State, t: float, moved: Movement) -> State:
        if state.belief is None:
            return state._replace(t=t)
        if t > state.corrected_at + self._coast_time:
            trouble = state.trouble or "no signal: no usable frame for longer than coast_time"
            return state._replace(t=t, belief=None, trouble=trouble)
        belief = self._model.predict(state.belief, moved, state.slip)
        return state._replace(t=t, belief=belief, slip=state.slip.after(moved.duration))

    def correct(self, state: State, frame: np.ndarray) -> State:
        readings, present = self._readings.readings(frame)
        if not present.any():
            return state
        if state.belief is None:
            return self._restarted(state, frame)
        if self._wants_second_opinion(state):
            if not (restarted := self._restarted(state, frame)).trouble:
                return restarted
            state = state._replace(searched_at=state.t)
        try:
            with np.errstate(over="raise", invalid="raise"):
                followed = self._followed(state, readings, present)
        except (ArithmeticError, np.linalg.LinAlgError):  # the frame or the belief is absurd
            followed = None
        if followed is None or self._are_wronged(followed.faulty & ~state.faulty, frame, present):
            return self._rejected(state, frame, present)
        return followed

    def hinted(self, state: State, position: complex, yaw: float, is_placed: bool) -> State:
        """Anchors that place the coil overrule the hint's position, and motion its heading."""
        assert isinstance(self._model, WheeledModel)
        if is_placed and state.belief is not None:
            if len(state.belief.means) == 1:
                return state
            return state._replace(belief=self._model.facing(state.belief, yaw))
        return state._replace(
            belief=self._model.start_at_hint(position, yaw, state.belief),
            corrected_at=state.t,
            unconfirmed=_FRAMES_TO_CONFIRM,
            trouble="unconfirmed hint: waiting for four anchors to agree with it",
        )

    def _wants_second_opinion(self, state: State) -> bool:
        """A fix beats a hint or a vague belief, and one faulty anchor is likelier than several."""
        assert state.belief is not None
        if state.unconfirmed or state.belief.is_vague(self._size):
            return True
        is_due = state.t > state.searched_at + _SECOND_OPINIONS
        return is_due and int(np.count_nonzero(state.suspicion > 2 * SUSPECT)) > 1

    def _followed(self, state: State, readings: np.ndarray, present: np.ndarray) -> State | None:
        """Explains a frame by noise, a stray reading, a jolt or faulty anchors, in that order.

        Never by a jolt and a new fault at once: with both excuses, a wrong pose fits too.
        """
        assert state.belief is not None
        used, fewest = self._witnesses(state, present)
        correction = self._fit(state.belief, readings, used, fewest)
        if _is_in_doubt(state):
            return state.accepting(correction, present) if correction.plausible else None
        drift = state.drift.after(state.t - state.corrected_at, correction)
        drifting = correction.plausible and drift.is_significant()
        blamed = state.suspicion[used ^ correction.used].tolist()
        is_stray = len(blamed) <= 1 and sum(blamed) < SUSPECT / 4
        if correction.plausible and is_stray and not drifting:
            return state._replace(drift=drift).accepting(correction, present)
        few = self._are_few(present)
        if drifting or used.sum() >= self._model.FEWEST_FOR_A_JOLT:
            heard = present if few else used
            jolted = self._fit(self._model.jolted(state.belief), readings, heard, len(heard))
            if jolted.plausible:
                slip = state.slip._replace(since_alarm=0.0)
                return state._replace(drift=Drift(), slip=slip).accepting(jolted, present)
        if not correction.plausible or (drifting and few):
            return None
        return state.accepting(correction, present)

    def _witnesses(self, state: State, present: np.ndarray) -> tuple[np.ndarray, int]:
        """The anchors to hear, and how many of them must agree."""
        count = int(present.sum())
        is_unsettled = _is_in_doubt(state) or not state.slip.is_over
        if state.unconfirmed or (is_unsettled and self._are_few(present)):
            return present, count
        fewest, trusted = count - count // 3, present & (state.suspicion < SUSPECT)
        used = trusted if trusted.sum() >= fewest else present
        return used, count if _is_in_doubt(state) else fewest

    def _are_few(self, present: np.ndarray) -> bool:
        """Too few for a fix, so that only the odometry can tell a faulty anchor from a move."""
        return int(present.sum()) <= self._site.unknowns

    def _are_wronged(self, blamed: np.ndarray, frame: np.ndarray, present: np.ndarray) -> bool:
        """Whether several anchors seem to fail at once, though the frame's own fix uses them."""
        if np.count_nonzero(blamed) < 2:
            return False
        fix = self._localizer.locate(np.where(present, frame, np.nan))
        return fix.status == "ok" and not np.isin(self._site.ids, fix.excluded)[blamed].any()

    def _fit(
        self, prior: Belief, readings: np.ndarray, used: np.ndarray, fewest: int
    ) -> Correction:
        """A prior too wide to linearise over is corrected anew, about the last result."""
        about = prior
        for narrowing in _NARROWINGS:
            innovations = self._readings.innovations(
                prior, about, self._model.coil(about), readings
            )
            correction = trimmed(prior, innovations, corrected(prior, innovations, used), fewest)
            if about is prior and not (innovations.is_bent and correction.plausible):
                break
            about = correction.belief
            about = about._replace(covariances=narrowing * about.covariances)
        return correction

    def _rejected(self, state: State, frame: np.ndarray, present: np.ndarray) -> State:
        """A stray frame that fits no pose at all is passed over. Any other stops the output."""
        state = state._replace(rejections=state.rejections + 1)
        is_brief = state.t < state.corrected_at + _LONGEST_STRAY
        is_refuted = _is_in_doubt(state) and not is_brief and self._are_few(present)
        if state.unconfirmed or is_refuted:  # sooner or later, few anchors would agree by chance
            state = state._replace(unconfirmed=_FRAMES_TO_CONFIRM)
        restarted = self._restarted(state, frame)
        if restarted.trouble == _NO_START["poor_fit"] and is_brief:
            return state
        if restarted.trouble or state.rejections >= _REJECTIONS_TO_RESTART:
            return restarted
        return state._replace(trouble="moved: the anchors put the coil elsewhere")

    def _restarted(self, state: State, frame: np.ndarray) -> State:
        """A new belief from this frame alone, or else the old one with the reason why not."""
        readings, present = self._readings.readings(frame)
        fix = self._localizer.locate(np.where(present, frame, np.nan))
        if objection := _NO_START.get(fix.status) or self._model.complaint(fix):
            return state._replace(trouble=objection)
        used = np.array([id_ not in fix.excluded for id_ in self._site.ids])
        suspicion = MOST_SUSPICION * (present & ~used)
        if isinstance(self._model, WheeledModel) and used.sum() > self._site.unknowns + 1:
            # A fit bends to its strongest anchor and so hides that anchor's fault. It sits out
            # until the others have placed the coil well enough to test it.
            strongest = np.abs(readings * used).argmax()
            used[strongest], suspicion[strongest] = False, 1.5 * SUSPECT
        prior = self._model.start(fix, state.belief)
        correction = self._fit(prior, readings, used, fewest=len(used))
        if not correction.plausible:
            return state._replace(trouble="no fit: the frame contradicts the mount or the site")
        fresh = State.first(state.t, len(used))._replace(
            suspicion=suspicion,
            corrected_at=state.t,
            searched_at=state.t,
            slip=Slip(share=state.slip.share),
            misfit=state.misfit,
            lever_evidence=state.lever_evidence,
        )
        return fresh.accepting(correction, present)


def _is_in_doubt(state: State) -> bool:
    """A hint, or a belief that frames have contradicted. With excuses, any such would fit."""
    return bool(state.unconfirmed) or state.rejections >= _REJECTIONS_TO_RESTART
