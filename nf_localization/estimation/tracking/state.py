"""All that the filter knows at one time."""

import math
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.imm.correction import Correction
from nf_localization.estimation.tracking.inputs.readings import Frame

SUSPECT = 2.0
"""An anchor with this many recent outliers sits out."""
MOST_OUTLIERS = 20.0  # from which it takes 2.3 s of good readings to come back
_OUTLIER_MEMORY = 1.0  # s
_STILL_WRONG, _SURELY_WRONG = 3.0, 4.5  # standard deviations
_FEWEST_TO_CONFIRM = 4  # anchors; fewer agree with a wrong hint too often


class State(NamedTuple):
    t: float
    belief: Belief | None
    residuals: np.ndarray  # (N,), of the latest frame
    faulty: np.ndarray  # (N,), left out of it
    outliers: np.ndarray  # (N,), a fading count for each anchor
    outliers_seen: bool = False  # whether any of those counts still matters
    reason: str = "no signal: no frame with a signal has arrived"  # why there is no pose, if so
    corrected_at: float = -math.inf
    compared_at: float = -math.inf  # when the belief last had to stand up to a fix
    rejections: int = 0  # frames in a row that contradicted the belief
    unconfirmed: int = 0  # frames that must still agree with a hint

    @classmethod
    def first(cls, t: float, anchors: int) -> "State":
        return cls(t, None, np.full(anchors, np.nan), np.zeros(anchors, bool), np.zeros(anchors))

    def accepting(self, correction: Correction, frame: Frame) -> "State":
        residuals, anchors = correction.residuals, self[3:6]
        if frame.answers < len(residuals):
            residuals = np.where(frame.present, residuals, np.nan)
        if self.outliers_seen or correction.used is not frame.present:
            anchors = self._anchors_after(frame.present ^ correction.used, np.abs(residuals))
        unconfirmed = max(0, self.unconfirmed - (frame.answers >= _FEWEST_TO_CONFIRM))
        reason = self.reason if unconfirmed else ""
        times = self.t, self.compared_at
        return State(self.t, correction.belief, residuals, *anchors, reason, *times, 0, unconfirmed)

    def _anchors_after(
        self, left_out: np.ndarray, sizes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        fade = math.exp((self.corrected_at - self.t) / _OUTLIER_MEMORY)
        outliers = np.minimum(
            fade * self.outliers + (left_out & (sizes > _STILL_WRONG)), MOST_OUTLIERS
        )
        faulty = left_out & (self.faulty | (sizes > _SURELY_WRONG))
        return faulty, outliers, bool(outliers.max() > SUSPECT / 20 or faulty.any())
