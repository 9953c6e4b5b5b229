"""An open port of a receiver that sends lines."""

import math
import time

from nf_localization.formats.logs.protocol import LineParser
from nf_localization.receiver.connection import Tally, TimedFrame
from nf_localization.receiver.lines.decoder import LineDecoder
from nf_localization.receiver.lines.ports import SerialPort, UdpPort, udp_address
from nf_localization.receiver.lines.splitter import Line, LineSplitter

_STALL = 0.5
"""Seconds without reading, after which a buffer on the way may have overflowed."""
_DRAINING = 0.25


class LineConnection:
    def __init__(self, port: str, baud: int, parser: LineParser, tally: Tally) -> None:
        address = udp_address(port)
        self._port = UdpPort(address) if address else SerialPort(port, baud)
        self._tally, self._splitter = tally, LineSplitter()
        self._decoder = LineDecoder(parser, tally)
        self._last_read, self._stale_until = time.monotonic(), -math.inf

    def read(self) -> list[TimedFrame]:
        data = self._port.read()
        now = time.monotonic()
        self._tally.bytes += len(data)
        lines = self._lines(data, now)
        return [frame for line in lines if (frame := self._decoder.decode(line, now))]

    def troubles(self) -> list[str]:
        """Bad lines come and go, so the tally has them."""
        return []

    def readings(self) -> dict[str, float]:
        return {"clock drift (ppm)": round(-1e6 * self._decoder.clock.offset.drift)}

    def close(self) -> None:
        self._port.close()

    def _lines(self, data: bytes, now: float) -> list[Line]:
        lines = self._splitter.feed(data)
        if isinstance(self._port, UdpPort):  # the next datagram need not be the next one sent
            lines += self._splitter.cut()
        if now - self._last_read > _STALL:
            self._stale_until = now + _DRAINING
        self._last_read = now
        if now < self._stale_until:
            flaw = "stale line: this computer fell behind, so plain lines may have lost bytes"
            return [Line(line.text, line.flaw or flaw) for line in lines]
        return lines
