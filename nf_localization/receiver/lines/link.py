"""The link to a receiver: frames from a port that may come and go."""

import errno
import math
import os
import time
from dataclasses import dataclass

from nf_localization.formats.logs.protocol import LineParser
from nf_localization.model.errors import InputError
from nf_localization.model.settings import Settings, setting
from nf_localization.model.site import Site
from nf_localization.receiver.lines.decoder import LineDecoder, Tally, TimedFrame
from nf_localization.receiver.lines.ports import LOOPBACK, READ_TIMEOUT, SerialPort, UdpPort, udp_address
from nf_localization.receiver.lines.splitter import Line, LineSplitter

_SHORTEST_WAIT, _LONGEST_WAIT = 0.1, 2.0
_STALL = 0.5
"""Seconds without reading, after which a buffer on the way may have overflowed."""
_DRAINING = 0.25
_CURES = {
    errno.ENOENT: "it does not exist; is the receiver plugged in?",
    errno.EACCES: "permission denied; for a serial device, join its group, usually dialout",
    errno.EAGAIN: "another program is reading it",
}


@dataclass(frozen=True, kw_only=True)
class LinkSettings(Settings):
    port: str = setting(
        "",
        "A serial device such as `/dev/ttyACM0`, `udp:NUMBER` on loopback, or "
        "`udp:ADDRESS:NUMBER`. Required.",
    )
    baud: int = setting(115200, "The speed of a serial device, bit/s.", limits=(50, 100_000_000))
    scale: float = setting(1.0, "One count of the receiver, in the unit of the site's `gain`.")
    delay: float = setting(
        0.0,
        "The least time from a measurement to the arrival of its line, s. Stamps are that much "
        "earlier.",
        limits=(0, 10),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.port:
            raise InputError("port is not set; name a device such as /dev/ttyACM0, or udp:NUMBER")
        if not 1e-30 <= abs(self.scale) <= 1e30:
            raise InputError(f"scale must not be {self.scale:g}; give the size of one count")
        udp_address(self.port)


class ReceiverLink:
    """Opens the port when it can, and again after any failure, at growing intervals."""

    def __init__(self, site: Site, settings: LinkSettings) -> None:
        self.settings = settings
        self.tally = Tally()
        self.failure = ""
        """Why the port is not open."""
        self._parser = LineParser(site, settings.scale)
        self._port: SerialPort | UdpPort | None = None
        self._wait, self._next_try = _SHORTEST_WAIT, -math.inf
        self._begin_connection()

    def _begin_connection(self) -> None:
        self._last_read, self._stale_until = time.monotonic(), -math.inf
        self._splitter = LineSplitter()
        self._decoder = LineDecoder(self._parser, self.tally)

    @property
    def drift(self) -> float:
        """The fraction by which the receiver's clock is slow."""
        return self._decoder.clock.offset.drift

    def read(self) -> list[TimedFrame]:
        """The frames that arrive within `READ_TIMEOUT`, timed by `time.monotonic`."""
        if not self._port and time.monotonic() < self._next_try:
            time.sleep(READ_TIMEOUT)
            return []
        try:
            data = (self._port or self._open()).read()
        except OSError as error:
            self._fail(error)
            return []
        now = time.monotonic()
        self._wait = _SHORTEST_WAIT
        self.tally.bytes += len(data)
        lines, arrival = self._lines(data, now), now - self.settings.delay
        return [frame for line in lines if (frame := self._decoder.decode(line, arrival))]

    def why_no_frames(self, since: Tally) -> str:
        """The likeliest cause, given the counts from when the frames stopped."""
        port = self.settings.port
        if self.failure:
            return self.failure
        if self.tally.copy().bad.total() > since.bad.total():
            return f"no frames from {port}: {self.tally.complaint}"
        if self.tally.bytes > since.bytes:
            return f"no frames from {port}, only bytes; check the baud rate and the line feeds"
        address = udp_address(port)
        hint = (
            "; other machines need udp:ADDRESS:NUMBER" if address and address[0] == LOOPBACK else ""
        )
        return f"nothing arrives on {port}{hint}"

    def close(self) -> None:
        if self._port:
            self._port.close()
        self._port = None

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

    def _open(self) -> SerialPort | UdpPort:
        port = self.settings.port
        address = udp_address(port)
        self._port = UdpPort(address) if address else SerialPort(port, self.settings.baud)
        self.failure = ""
        self.tally.connections += 1
        self._begin_connection()
        return self._port

    def _fail(self, error: OSError) -> None:
        number = error.errno or 0
        cause = _CURES.get(number) or (os.strerror(number) if number > 0 else str(error))
        port = self.settings.port
        self.failure = (
            f"lost {port}; is it unplugged?" if self._port else f"cannot open {port}: {cause}"
        )
        self.close()
        self._next_try = time.monotonic() + self._wait
        self._wait = min(2 * self._wait, _LONGEST_WAIT)
