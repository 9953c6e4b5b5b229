"""What the filter asks of a motion model."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from nf_localization.estimation.fix import Fix
from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.inputs.linearisation import FINEST
from nf_localization.model import Site

LONGEST_STRIDE = 0.1  # s
LOOKAHEAD = 0.4  # s of later odometry that a provisional step waits for
_MOST_STRIDES = 50
_REDUCTIONS = 0.125  # s apart


class Coil(NamedTuple):
    """Position, moment, and the rates of both. The moment is the axis times the agent's gain."""

    values: np.ndarray  # (G, M, 12)
    jacobians: np.ndarray  # (G, M, 12, n); those of the position are implied

    @classmethod
    def empty(cls, shape: tuple[int, ...], states: int) -> "Coil":
        return cls(np.zeros((*shape, 12)), np.zeros((*shape, 12, states)))


class Hint(NamedTuple):
    """A guess of a base's pose."""

    position: complex
    yaw: float


class MotionModel(ABC):
    """Defines the state, and its modes from the calmest to the wildest. Times are the frames'."""

    states: int
    mode_odds: np.ndarray
    """(M,): how likely each mode is before any data."""
    fewest_for_a_jolt: int
    """Fewer anchors than this cannot vouch for a sudden change of mode."""
    is_measured = False
    """Whether a sensor tells the motion, so that it can choose among poses that fit alike."""

    @abstractmethod
    def start(self, fix: Fix, earlier: Belief | None) -> Belief:
        """Far wider than the fix, as its frame will be applied. `earlier` has been given up."""

    @abstractmethod
    def predict(self, belief: Belief, start: float, end: float) -> Belief: ...

    @abstractmethod
    def coil(self, belief: Belief, t: float) -> Coil:
        """The next call may overwrite it."""

    @abstractmethod
    def report(self, belief: Belief, start: float, end: float) -> dict[str, Any]:
        """Fields of the `Estimate` for `end` on its own clock, from a belief about `start`."""

    def predicted(self, belief: Belief, start: float, end: float) -> Belief:
        """`predict` over any span, in strides short enough to be taken for arcs, and `reduced`."""
        strides = min(math.ceil((end - start) / LONGEST_STRIDE / 2), _MOST_STRIDES)
        for left in range(strides, 0, -1):
            stop = start + (end - start) / left
            belief = self.predict(belief, start, stop)
            if stop // _REDUCTIONS != start // _REDUCTIONS:
                belief = self.reduced(belief)
            start = stop
        return belief

    def objection(self, fix: Fix) -> str:
        """Why this fix cannot be of the coil, or nothing."""
        return ""

    def hinted(self, belief: Belief | None, hint: Hint, is_placed: bool) -> Belief | None:
        """The belief after a hint, whose position counts unless the anchors place the coil."""
        return belief

    def reduced(self, belief: Belief) -> Belief:
        """With the hypotheses that are worth following."""
        return belief

    def is_provisional(self, belief: Belief) -> bool:
        """Whether the last step should be taken again, once LOOKAHEAD has passed."""
        return False

    def clock_offset(self, belief: Belief) -> float:
        """By how much the frames' stamps are later than the times of the estimates, s."""
        return 0.0


def fix_stds(fix: Fix) -> tuple[float, float]:
    """The RMS errors of a fix's position and of its axis."""
    across = np.eye(3) - np.outer(fix.axis, fix.axis)
    tilt_variance = abs(np.trace(across @ fix.covariance[3:, 3:] @ across)) + FINEST**2
    return math.sqrt(np.trace(fix.covariance[:3, :3])), math.sqrt(tilt_variance)


def gain_noise(site: Site) -> float:
    """The random walk of the agent's gain, a √s. A battery loses well under 1% a second."""
    return {"fixed": 0.0, "drifting": 0.005, "free": 0.03}[site.agent_gain]
