"""What the filter asks of a motion model."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.imm.correction import Poses, corrected
from nf_localization.estimation.tracking.inputs.integrals import STRIDE
from nf_localization.estimation.tracking.inputs.measurement import Measurement

_MOST_STRIDES = 50  # which cover the usual `coast_time`; a longer silence gets longer ones


class Hint(NamedTuple):
    """A guess of a base's pose."""

    position: complex
    yaw: float


class MotionModel(ABC):
    """Defines the state, and its modes from the calmest to the wildest. Times are the frames'."""

    mode_odds: np.ndarray
    """(M,): how likely each mode is before any data."""

    @abstractmethod
    def start(self, poses: np.ndarray, covariance: np.ndarray, earlier: Belief | None) -> Belief:
        """Far wider than the fix with these poses (S, 3, 3), as that will be applied to it.

        `earlier` has been given up.
        """

    @abstractmethod
    def predict(self, belief: Belief, start: float, end: float) -> Belief: ...

    @abstractmethod
    def poses(self, belief: Belief) -> Poses:
        """The agent's. The next call may overwrite them."""

    @abstractmethod
    def report(self, belief: Belief, start: float, end: float) -> dict[str, Any]:
        """Fields of the `Estimate` for `end` on its own clock, from a belief about `start`."""

    def predicted(self, belief: Belief, start: float, end: float) -> Belief:
        """`predict` over any span, in strides short enough to be taken for arcs, and `reduced`."""
        strides = min(math.ceil((end - start) / STRIDE / 2), _MOST_STRIDES)
        for left in range(strides, 0, -1):
            stop = start + (end - start) / left
            belief = self.predict(belief, start, stop)
            if stop // (2.5 * STRIDE) != start // (2.5 * STRIDE):
                belief = self.reduced(belief)
            start = stop
        return belief

    def corrected(self, belief: Belief, measurement: Measurement) -> tuple[Belief, bool]:
        """The new belief, and whether the measurement is plausible."""
        return corrected(belief, self.poses(belief), measurement, self.trust(belief))

    def trust(self, belief: Belief) -> float:
        """How much of a frame's evidence between the hypotheses counts."""
        return 1.0

    def objection(self, poses: np.ndarray, covariance: np.ndarray) -> str:
        """Why this fix cannot be of the agent, or nothing."""
        return ""

    def reduced(self, belief: Belief) -> Belief:
        """With the hypotheses that are worth following."""
        return belief

    def clock_offset(self, belief: Belief) -> float:
        """By how much the frames' stamps are later than the times of the estimates, s."""
        return 0.0
