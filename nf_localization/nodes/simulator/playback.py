"""Endless or finite streams of frames for the simulator node."""

from collections.abc import Iterator

import numpy as np

from nf_localization.model.recording import Recording
from nf_localization.simulation import Simulator

Row = tuple[float, Recording, int]
"""When a frame is due, in seconds from the first, and where to find it."""


def simulated_rows(simulator: Simulator) -> Iterator[Row]:
    while True:
        chunk = simulator.take(64)
        for index, time in enumerate(chunk.t.tolist()):
            yield time, chunk, index


def recorded_rows(recording: Recording, speed: float, loop: bool) -> Iterator[Row]:
    """Where the recording's time stands still or goes back, the usual interval passes."""
    steps = np.diff(recording.t)
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    intervals = np.append(np.where(steps > 0, steps, usual), usual) / speed
    time = 0.0
    while True:
        for index, interval in enumerate(intervals.tolist()):
            yield time, recording, index
            time += interval
        if not loop:
            return
