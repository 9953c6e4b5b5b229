"""From a receiver's counters to the host's steady clock, and from there to stamps."""

from dataclasses import dataclass

from nf_localization.formats.logs.protocol import (
    MICROSECONDS_PERIOD,
    SEQUENCE_PERIOD,
    nearest_congruent,
)
from nf_localization.model.errors import InputError
from nf_localization.receiver.lines.clock_offset import LARGEST_DRIFT, ClockOffset

_LATEST = 0.5
"""Seconds by which a frame may be overtaken in a network. An older one comes after a reboot."""


@dataclass(frozen=True)
class Tick:
    """When a frame was measured, and what happened since the one before."""

    time: float
    lost: int = 0
    restarted: bool = False


class DeviceClock:
    """Follows the sequence number and the device time through wrap-around and reboots."""

    def __init__(self) -> None:
        self.offset = ClockOffset()
        self._last: tuple[int, int, float] | None = None
        self._microseconds = 0
        self._frame_period = 0.0

    def tick(self, sequence: int, microseconds: int, arrival: float) -> Tick:
        """The time is never after `arrival`. Raises InputError for a repeated or late frame."""
        lost, restarted = 0, False
        if self._last:
            elapsed = arrival - self._last[2]
            frames = nearest_congruent(sequence - self._last[0], 0, SEQUENCE_PERIOD)
            step = nearest_congruent(
                microseconds - self._last[1], round(elapsed * 1e6), MICROSECONDS_PERIOD
            )
            if frames <= 0 and step <= 0 and elapsed - step / 1e6 < _LATEST:
                raise InputError("out of order: a frame came twice, or after a newer one")
            restarted = self._has_restarted(frames, step / 1e6, elapsed)
            if restarted or step == 0:
                self.offset = ClockOffset()
            elif frames == 1:
                self._frame_period = step / 1e6
            lost = 0 if restarted else max(frames - 1, 0)
            self._microseconds += step
        self._last = sequence, microseconds, arrival
        return Tick(self.offset.host_time(self._microseconds / 1e6, arrival), lost, restarted)

    def _has_restarted(self, frames: int, step: float, elapsed: float) -> bool:
        """Counters that wrap may also seem to leap ahead, by a step that fits nothing else."""
        if frames < 0 or step < 0:
            return True
        fits_host = abs(step - elapsed) < _LATEST + LARGEST_DRIFT * elapsed
        fits_frames = abs(step - frames * self._frame_period) < step / 10
        return frames > 1 and not (fits_host or fits_frames)


class Stamper:
    """Stamps on a clock that may jump or stand still, such as ROS time."""

    def __init__(self) -> None:
        self._last = -1

    def stamp(self, age: float, now: int) -> int:
        """`age` s before `now` ns, but after the last stamp unless the clock has gone back."""
        earliest = self._last + 1 if now >= self._last else 0
        self._last = min(max(now - round(age * 1e9), earliest), now)
        return self._last
