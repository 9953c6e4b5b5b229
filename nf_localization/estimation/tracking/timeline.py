"""The filter's inputs in the order of their times, each with the state after it."""

from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

from nf_localization.estimation.tracking.inputs.intake import RawFrame
from nf_localization.estimation.tracking.motion.model import Hint
from nf_localization.estimation.tracking.state import State

MOST_FRAMES = 2000
"""Kept or waiting, however close their stamps are: 10 s at 200 Hz."""
_MOST_OVERTAKEN = 50
"""Inputs by which a late one may be overtaken: 0.5 s at 100 Hz. Without this bound, the work on
stamps that only jitter would grow with the square of their number."""


class Input(NamedTuple):
    """With nothing but a time, it is a mere prediction."""

    t: float
    frame: RawFrame | None = None
    hint: Hint | None = None
    clock_offset: float | None = None  # to start anew from


class Timeline:
    def __init__(self, step: Callable[[State, Input], State]) -> None:
        self._step = step
        self._times: list[float] = []
        self._inputs: list[Input] = []
        self.states: list[State] = []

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
        del self.states[index:]
        for given in self._inputs[index:]:
            self.states.append(self._step(self.states[-1], given))
        return True

    def forget_before(self, t: float) -> None:
        count = max(0, bisect_right(self._times, t) - 1, len(self._times) - MOST_FRAMES)
        del self._times[:count], self._inputs[:count], self.states[:count]
