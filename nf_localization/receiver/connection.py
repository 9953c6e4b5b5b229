"""What the link needs of an open port, be it one of lines or of samples."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

READ_TIMEOUT = 0.1


@dataclass(frozen=True)
class TimedFrame:
    """`time` is that of the measurement, in seconds on the clock of the arrivals."""

    time: float
    amplitudes: np.ndarray


@dataclass
class Tally:
    """Counts over all connections. `bad` is by cause, and `complaint` is the last in full."""

    bytes: int = 0
    frames: int = 0
    lost: int = 0
    restarts: int = 0
    connections: int = 0
    bad: Counter[str] = field(default_factory=Counter)
    complaint: str = ""

    def copy(self) -> "Tally":
        """Safe while another thread counts on."""
        return replace(self, bad=Counter(dict(self.bad)))


class Connection(Protocol):
    """Opening and reading fail with an OSError, or an InputError that names the cause."""

    def read(self) -> list[TimedFrame]:
        """The frames that arrive within `READ_TIMEOUT`, timed by `time.monotonic`."""

    def troubles(self) -> list[str]:
        """What is amiss although the port is open, with the gravest first."""

    def readings(self) -> dict[str, float]:
        """What it has measured of the receiver, by name."""

    def close(self) -> None: ...
