"""Endless or finite streams of frames for the simulator node."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from nf_localization.formats import ReadSettings
from nf_localization.model.recording import Recording
from nf_localization.model.settings import Settings, setting
from nf_localization.simulation import Simulator
from nf_localization.simulation.steered import SteeredDrive

Row = tuple[float, Recording, int]
"""When a frame is due, in seconds from the first, and where to find it."""


def _like(name: str) -> Any:
    entry = ReadSettings.declared()[name]
    meaning = f"As `--{name.replace('_', '-')}` of the [commands](files.md#options-for-reading)."
    return setting(entry.default, meaning, limits=entry.limits, choices=entry.choices)


@dataclass(frozen=True, kw_only=True)
class RecordingSettings(Settings):
    """The prefix keeps a parameter file's `scale` for the bridge from reaching a recording."""

    recording_columns: str = _like("columns")
    recording_time_unit: str = _like("time_unit")
    recording_frame_rate: float = _like("frame_rate")
    recording_scale: float = _like("scale")
    recording_topic: str = _like("topic")

    def unprefixed(self) -> ReadSettings:
        return ReadSettings(**{k.removeprefix("recording_"): v for k, v in asdict(self).items()})


def simulated_rows(simulator: Simulator) -> Iterator[Row]:
    while True:
        chunk = simulator.take(64)
        for index, time in enumerate(chunk.t.tolist()):
            yield time, chunk, index


def steered_rows(
    simulator: Simulator, drive: SteeredDrive, command: Callable[[], tuple[float, float, float]]
) -> Iterator[Row]:
    """One frame at a time, so that each follows the newest command."""
    while True:
        frame = simulator.take(1)
        yield float(frame.t[0]), frame, 0
        drive.steer(*command())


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
