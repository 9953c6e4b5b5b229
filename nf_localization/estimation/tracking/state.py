"""All that the filter knows at one time."""

import math
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.inputs.intake import Frame


class Fit(NamedTuple):
    """What the latest frame that was accepted has left behind."""

    t: float = -math.inf
    residuals: np.ndarray = np.empty(0)  # (C,)
    faulty: tuple[str, ...] = ()  # what was left out of it
    lasting: np.ndarray | None = None  # (K, 6): its rows, if all frames may share its error


class State(NamedTuple):
    t: float
    belief: Belief | None = None
    fit: Fit = Fit()
    reason: str = "no signal: no frame with a signal has arrived"  # why there is no pose, if so
    rejections: int = 0  # frames in a row that contradicted the belief
    unconfirmed: int = 0  # frames that must still agree with it
    withheld: tuple[int, float] = (0, -math.inf)  # an anchor that sits out, and until when
    frame: Frame | None = None  # the latest, whether it was accepted or not
