"""Samples from a device as they come, and the time at which each was taken."""

import errno
import fcntl
import os
import select
import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from nf_localization.formats.wav.encodings import SampleDecoder
from nf_localization.receiver.connection import READ_TIMEOUT
from nf_localization.receiver.samples.alsa import PERIOD, AlsaStream
from nf_localization.receiver.samples.sample_clock import SampleClock

_PIPE_BYTES = 1 << 20  # the most that Linux gives any user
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
        self._clock = SampleClock()
        self._may_have_lost = False
        self.instants = 0

    @property
    def start(self) -> float:
        """When the first sample was taken, by `time.monotonic`, had none been lost since."""
        start = self._clock.start if self._stream.is_paced else None
        return self._opened if start is None else start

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
            are_fresh = len(data) < self._capacity / 2  # or else more are waiting
            self._clock.note_arrival(now, self.instants / rate, self._may_have_lost and are_fresh)
            self._may_have_lost &= not are_fresh
        return samples

    def note_leap(self) -> None:
        """The samples were disturbed. If they now come later than before, some were lost."""
        self._may_have_lost = True

    def close(self) -> None:
        self._stream.close()
