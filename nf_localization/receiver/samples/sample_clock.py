"""When a device's samples were taken, from when they arrive."""

from collections import deque

# A sound server's blocks beat with our periods, so that quick arrivals can be seconds apart.
_ARRIVALS = 500  # which are 5 s, in which a crystal drifts by half a millisecond
_LASTING = 100  # late arrivals in a row that show a loss, even if the samples show no leap
_AT_LEAP = 2  # the same if they do: the arrival that brought it, and the next
_JITTER = 0.005  # s by which an arrival may be later than most although no sample was lost


class SampleClock:
    """Samples can be delayed on their way but never hastened, so the quickest arrival is right.

    A loss makes all later samples seem late, and then the arrivals before it no longer count.
    """

    def __init__(self) -> None:
        self._starts: deque[float] = deque(maxlen=_ARRIVALS)

    @property
    def start(self) -> float | None:
        """When the first sample was taken, had none been lost since."""
        return min(self._starts, default=None)

    def note_arrival(self, time: float, seconds: float, follows_leap: bool) -> None:
        """By this `time`, so many `seconds` of samples have come in all."""
        self._starts.append(time - seconds)
        starts, count = list(self._starts), _AT_LEAP if follows_leap else _LASTING
        before, since = sorted(starts[:-count]), starts[-count:]
        if before and min(since) > before[3 * len(before) // 4] + _JITTER:
            self._starts = deque(since, _ARRIVALS)
