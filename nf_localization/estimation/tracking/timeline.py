"""The filter's inputs in the order of their times, each with the state after it."""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

from nf_localization.estimation.tracking.inputs.readings import Frame
from nf_localization.estimation.tracking.motion.model import Hint
from nf_localization.estimation.tracking.state import State

MOST_FRAMES = 2000
"""Kept or waiting, however close their stamps are."""
_MOST_OVERTAKEN = 50
"""Inputs by which a late one may be overtaken: 0.5 s at 100 Hz. Without this bound, the work on
stamps that only jitter would grow with the square of their number."""
_SETTLING = 0.5  # s


class Input(NamedTuple):
    """With neither a frame nor a hint, it is a mere prediction."""

    t: float
    frame: Frame | None = None
    hint: Hint | None = None


class Timeline:
    def __init__(self, step: Callable[[State, Input], State]) -> None:
        self._step = step
        self._times: list[float] = []
        self._inputs: list[Input] = []
        self.states: list[State] = []
        self._settled_at, self.is_provisional = math.inf, False

    def begin(self, state: State) -> None:
        self._times, self._inputs, self.states = [state.t], [Input(state.t)], [state]

    def at(self, t: float) -> State | None:
        """The last state up to `t`."""
        index = bisect_right(self._times, t)
        return self.states[index - 1] if index else None

    def insert(self, entry: Input) -> bool:
        """Takes the steps from `entry` on again. False if it comes too late for that."""
        index = bisect_right(self._times, entry.t)
        if not index or len(self._times) - index > _MOST_OVERTAKEN:
            return False
        self._times.insert(index, entry.t)
        self._inputs.insert(index, entry)
        self._retake(index)
        return True

    def settle(self, t: float) -> None:
        """Now and then takes the latest steps again, if provisional. Those up to `t` are final."""
        if self._settled_at == math.inf or t > self._settled_at + _SETTLING:
            if self.is_provisional:
                self._retake(max(1, bisect_right(self._times, self._settled_at)))
            self._settled_at, self.is_provisional = t, False

    def _retake(self, index: int) -> None:
        del self.states[index:]
        for given in self._inputs[index:]:
            self.states.append(self._step(self.states[-1], given))

    def forget_before(self, t: float) -> None:
        t = min(t, self._settled_at)
        count = max(0, bisect_right(self._times, t) - 1, len(self._times) - MOST_FRAMES)
        del self._times[:count], self._inputs[:count], self.states[:count]
