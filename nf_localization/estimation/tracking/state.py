"""All that the filter knows at one time."""

import math
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.imm.correction import Correction
from nf_localization.estimation.tracking.inputs.readings import Frame

WITHHELD = 0.4
"""Seconds in which the other anchors place the coil well enough to test one that sits out."""
_DOUBTFUL, _SURELY_WRONG = 3.0, 4.5  # sigmas, which noise reaches once in 400 and in 150,000
_FEWEST_TO_CONFIRM = 4  # anchors; fewer agree with a wrong hint too often


class State(NamedTuple):
    t: float
    belief: Belief | None
    residuals: np.ndarray  # (N,), of the latest frame
    faulty: tuple[int, ...] = ()  # the anchors that were left out of it
    reason: str = "no signal: no frame with a signal has arrived"  # why there is no pose, if so
    corrected_at: float = -math.inf
    withheld: tuple[int, float] = (0, -math.inf)  # an anchor that sits out, and until when
    rejections: int = 0  # frames in a row that contradicted the belief
    unconfirmed: int = 0  # frames that must still agree with a hint

    @classmethod
    def first(cls, t: float, anchors: int) -> "State":
        return cls(t, None, np.full(anchors, np.nan))

    def accepting(self, correction: Correction, frame: Frame) -> "State":
        residuals, faulty = correction.residuals, []
        if frame.answers < len(residuals):
            residuals = np.where(frame.present, residuals, np.nan)
        if correction.used is not frame.present:
            is_wrong = ~frame.healthy | (~correction.used & (np.abs(residuals) > _SURELY_WRONG))
            faulty = np.flatnonzero(frame.present & is_wrong).tolist()
        unconfirmed = max(0, self.unconfirmed - (frame.answers >= _FEWEST_TO_CONFIRM))
        reason = self.reason if unconfirmed else ""
        anchor, until = self.withheld
        if self.t < until and abs(residuals[anchor]) > _DOUBTFUL:
            until = self.t + WITHHELD
        rest = reason, self.t, (anchor, until), 0, unconfirmed
        return State(self.t, correction.belief, residuals, tuple(faulty), *rest)
