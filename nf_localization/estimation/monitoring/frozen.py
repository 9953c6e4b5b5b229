"""Notices a receiver that has stopped measuring but keeps on sending."""

import math

import numpy as np

REASON = (
    "frozen receiver: readings that were noisy now repeat bit for bit; "
    "restart the receiver or its driver"
)
_CHANCE = 1e-9  # that a sound stream is called frozen in a frame
_MEMORY = 200  # frames
_FEWEST_CHANGES = 5
_FEWEST_REPEATS = 3


class FrozenStream:
    """A run of equal frames is frozen once it is too long for the stream's own habit.

    A coarse converter, or a driver that sends each frame twice, repeats often and so earns a longer
    run. A stream that has never changed, or changes only now and then, is free of noise and sound.
    """

    def __init__(self) -> None:
        self._last = b""
        self._run = 0
        self._changes = self._repeats = 0.0

    def is_frozen(self, frame: np.ndarray) -> bool:
        """Takes each frame once, in the order of arrival."""
        content = frame.tobytes()
        if content == self._last:
            self._run += 1
            return self._is_too_long() and bool(np.isfinite(frame).any())
        if self._last:
            fade = 1 - 1 / _MEMORY
            self._repeats = fade * self._repeats + (0 if self._is_too_long() else self._run)
            self._changes = fade * self._changes + 1
        self._last, self._run = content, 0
        return False

    def _is_too_long(self) -> bool:
        if self._run < _FEWEST_REPEATS or self._changes < _FEWEST_CHANGES:
            return False
        share = (self._repeats + 0.1) / (self._repeats + self._changes)
        return share < 0.9 and self._run * math.log(share) < math.log(_CHANCE)
