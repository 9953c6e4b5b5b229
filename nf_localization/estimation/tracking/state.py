"""All that the filter knows at one time."""

import math
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.tracking.belief import Belief
from nf_localization.estimation.tracking.correction import Correction
from nf_localization.estimation.tracking.monitors import Drift, Misfit, Slip

SUSPECT = 2.0
"""An anchor with this many recent outliers sits out."""
MOST_SUSPICION = 20.0  # from which it takes 2.3 s of good readings to come back
_SUSPICION_MEMORY = 1.0  # s
_STILL_WRONG, _SURELY_WRONG = 3.0, 4.5  # standard deviations
_FEWEST_TO_CONFIRM = 4  # anchors; fewer agree with a wrong hint too often


class State(NamedTuple):
    t: float
    residuals: np.ndarray  # (N,), of the latest frame
    faulty: np.ndarray  # (N,), left out of it
    suspicion: np.ndarray  # (N,), a fading count of each anchor's outliers
    belief: Belief | None = None
    trouble: str = "no signal: no frame with a signal has arrived"  # why there is no pose, if so
    corrected_at: float = -math.inf
    searched_at: float = -math.inf  # when the localizer was last asked
    rejections: int = 0  # frames in a row that contradicted the belief
    unconfirmed: int = 0  # frames that must still agree with a hint
    drift: Drift = Drift()
    slip: Slip = Slip()
    misfit: Misfit = Misfit()
    lever_evidence: np.ndarray | float = 0.0

    @classmethod
    def first(cls, t: float, anchors: int) -> "State":
        return cls(t, np.full(anchors, np.nan), np.zeros(anchors, bool), np.zeros(anchors))

    def accepting(self, correction: Correction, present: np.ndarray) -> "State":
        left_out, sizes = present & ~correction.used, np.abs(correction.residuals)
        outliers = left_out & (sizes > _STILL_WRONG)
        fade = math.exp((self.corrected_at - self.t) / _SUSPICION_MEMORY)
        suspicion = np.minimum(fade * self.suspicion + outliers, MOST_SUSPICION)
        is_steady = len(correction.belief.means) == 1 and not self.slip.is_acute
        unconfirmed = max(0, self.unconfirmed - int(present.sum() >= _FEWEST_TO_CONFIRM))
        return self._replace(
            residuals=np.where(present, correction.residuals, np.nan),
            faulty=left_out & (self.faulty | (sizes > _SURELY_WRONG)),
            suspicion=suspicion,
            belief=correction.belief.pruned(),
            trouble=self.trouble if unconfirmed else "",
            corrected_at=self.t,
            rejections=0,
            unconfirmed=unconfirmed,
            slip=self.slip.corrected_by(correction),
            misfit=self.misfit.after(correction),
            lever_evidence=self.lever_evidence + is_steady * correction.lever_evidence,
        )
