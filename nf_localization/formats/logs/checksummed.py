"""A log of checksummed lines. It has no times of arrival, so the counters alone give the time."""

import re

import numpy as np

from nf_localization.formats.logs.protocol import (
    MICROSECONDS_PERIOD,
    SEQUENCE_PERIOD,
    LineParser,
    Packet,
    nearest_congruent,
)
from nf_localization.formats.tables.lines import Lines
from nf_localization.model.errors import InputError
from nf_localization.model.site import Site

_START = re.compile(r"\$NF\d+ +\d+ +\d+")
_OVERTAKEN = 10  # frames by which a datagram may come late; a counter that falls further restarted


class ChecksummedLines:
    def __init__(self, site: Site, lines: Lines) -> None:
        self._lines, self._parser = lines, LineParser(site)
        self._last: Packet | None = None
        self._number = self._microseconds = self._period = 0
        self._lost, self._first_gap = 0, 0

    @staticmethod
    def recognises(texts: list[str], site: Site) -> bool:
        return any(map(ChecksummedLines.resembles, texts))

    @staticmethod
    def resembles(text: str) -> bool:
        return bool(_START.search(text))

    def parse(self, text: str) -> tuple[float, int, np.ndarray]:
        """The device's time in seconds, the frame's number, and its readings."""
        packet = self._parser.checksummed(text.strip().encode(errors="replace"))
        if self._last:
            self._advance(self._last, packet)
        else:
            self._microseconds = packet.microseconds
        self._last = packet
        return self._microseconds / 1e6, self._number, packet.frame

    def finish(self) -> None:
        if self._lost:
            cause = f"the sequence numbers skip here; {self._lost} frames are lost in all"
            self._lines.warn(self._first_gap, cause)

    def _advance(self, last: Packet, packet: Packet) -> None:
        frames = nearest_congruent(packet.sequence - last.sequence, 0, SEQUENCE_PERIOD)
        step = packet.microseconds - last.microseconds
        if -_OVERTAKEN < frames <= 0 and step <= 0 and (packet.sequence or not frames):
            raise InputError("out of order: a frame came twice, or after a newer one")
        if step < 0 and self._has_wrapped(frames, step % MICROSECONDS_PERIOD):
            step %= MICROSECONDS_PERIOD
        if step < 0 or frames <= 0:
            self._lines.warn(self._lines.number, "the receiver has restarted, and so does its time")
            self._number, self._microseconds = self._number + 1, packet.microseconds
            return
        if frames == 1:
            self._period = step
        else:
            self._lost += frames - 1
            self._first_gap = self._first_gap or self._lines.number
        self._number += frames
        self._microseconds += step

    def _has_wrapped(self, frames: int, step: int) -> bool:
        return frames == 1 or abs(step - frames * self._period) < step / 2
