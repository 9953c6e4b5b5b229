"""Endless or finite streams of frames for the simulator node."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from nf_localization.formats import ReadSettings
from nf_localization.model.carriers import FRAME_RATE
from nf_localization.model.recording import Recording
from nf_localization.model.settings import Settings, setting
from nf_localization.model.site import Site
from nf_localization.receiver.demodulation import judge_of
from nf_localization.receiver.samples.bank import LockInBank, check_site
from nf_localization.simulation import SimulationSettings, Simulator
from nf_localization.simulation.samples import SampleSettings, SampleSimulator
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


def sampled_rows(
    site: Site, settings: SimulationSettings, sampling: SampleSettings
) -> Iterator[Row]:
    """The lock-in's frames, each with the truth of its time."""
    check_site(site)
    sampler = SampleSimulator(site, settings, sampling)
    lock_in = LockInBank(site, sampler.rate, sampler.channels, judge_of(site))
    truths: list[Recording] = []
    while True:
        samples, truth = sampler.take()
        truths = [*truths[-FRAME_RATE:], truth]
        frames, known = lock_in.feed(samples), Recording.concatenate(truths)
        rows = np.rint((frames.t - known.t[0]) * FRAME_RATE).astype(int)
        chunk = replace(known[rows], amplitudes=frames.amplitudes)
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
