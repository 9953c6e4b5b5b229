"""Samples from a device as they come, and the time at which each was taken."""

import errno
import fcntl
import os
import select
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from nf_localization.formats.wav.encodings import SampleDecoder
from nf_localization.receiver.connection import READ_TIMEOUT
from nf_localization.receiver.samples.alsa import PERIOD, AlsaStream

_PIPE_BYTES = 1 << 20  # the most that Linux gives any user
_ARRIVALS = 100  # of which the quickest tells the time
_JITTER = 0.005  # s by which an arrival may be late although no sample was lost
_SILENCE = 3.0  # s without a sample, after which a device is opened anew


class Capture:
    def __init__(self, device: str, channels: int, rates: Sequence[int]) -> None:
        self._stream = AlsaStream("arecord", device, channels, rates)
        self.encoding = self._stream.encoding
        assert self._stream.process.stdout
        self._pipe = self._stream.process.stdout.fileno()
        with suppress(OSError):
            fcntl.fcntl(self._pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._capacity = fcntl.fcntl(self._pipe, fcntl.F_GETPIPE_SZ)
        self._decoder = SampleDecoder(self.encoding)
        self._opened = self._last_arrival = time.monotonic()
        self._starts: deque[float] = deque(maxlen=_ARRIVALS)
        self._may_have_lost = False
        self.instants = 0

    @property
    def start(self) -> float:
        """When the first sample was taken, by `time.monotonic`, had none been lost since.

        Samples can be delayed on their way but never hastened, so the quickest arrival is right.
        """
        return min(self._starts) if self._stream.is_paced and self._starts else self._opened

    def read(self) -> np.ndarray:
        """What arrives within `READ_TIMEOUT`, as (instants, channels)."""
        size, rate = self._capacity, self.encoding.rate
        is_ready = select.select([self._pipe], [], [], READ_TIMEOUT)[0]
        self._stream.listen()
        if not self._stream.is_paced:
            time.sleep(max(self._opened + self.instants / rate + PERIOD - time.monotonic(), 0))
            due = round((time.monotonic() - self._opened) * rate) - self.instants
            size = min(size, max(due, 1) * self.encoding.stride)
        data, now = os.read(self._pipe, size) if is_ready else b"", time.monotonic()
        if not data and (is_ready or now - self._last_arrival > _SILENCE):
            raise OSError(errno.ENODEV, "no more samples")
        samples = self._decoder.feed(data)
        self.instants += len(samples)
        if data:
            self._last_arrival = now
            self._starts.append(now - self.instants / rate)
            if self._may_have_lost and len(data) < self._capacity / 2:  # or else they are old
                self._forget_if_late()
        return samples

    def note_leap(self) -> None:
        """The samples were disturbed. If they now come later than before, some were lost."""
        self._may_have_lost = True

    def _forget_if_late(self) -> None:
        self._may_have_lost = False
        if (latest := self._starts[-1]) > self.start + _JITTER:
            self._starts = deque([latest], _ARRIVALS)

    def close(self) -> None:
        self._stream.close()
