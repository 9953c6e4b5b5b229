"""From a receiver's lines to frames with their times."""

from nf_localization.formats.logs.protocol import MARK, LineParser
from nf_localization.model.errors import InputError
from nf_localization.receiver.connection import Tally, TimedFrame
from nf_localization.receiver.lines.device_clock import DeviceClock
from nf_localization.receiver.lines.splitter import Line


class LineDecoder:
    """Decodes the lines of one connection.

    A plain line cannot show that it is whole. So it counts only after another plain line with the
    same line end: not first, and not after anything that might be its own beginning.
    """

    def __init__(self, parser: LineParser, tally: Tally) -> None:
        self._parser, self._tally = parser, tally
        self.clock = DeviceClock()
        self._is_first = True
        self._has_checksums = False
        self._plain_end: bytes | None = None
        """The carriage returns around the line before, if that was a plain frame."""

    def decode(self, line: Line, arrival: float) -> TimedFrame | None:
        is_first, self._is_first = self._is_first, False
        try:
            frame = self._decode(line, arrival)
        except InputError as error:
            self._plain_end = None
            if line.flaw or not is_first:  # opening a port in mid-line is nobody's fault
                self._tally.bad[str(error).partition(":")[0]] += 1
                self._tally.complaint = str(error)
            return None
        self._tally.frames += frame is not None
        return frame

    def _decode(self, line: Line, arrival: float) -> TimedFrame | None:
        text = line.text.strip(b"\r")
        if MARK in text:
            return self._checksummed(text, arrival)
        if line.flaw:
            raise InputError(line.flaw)
        if not line.text:  # unlike CR LF, a lone LF may be the next line's first digit, damaged
            self._plain_end = None
        if not text or text.startswith(b"#"):
            return None
        frame = self._parser.plain(text)
        if self._has_checksums:
            raise InputError("plain line: this receiver has sent checksums, so all frames need one")
        before, self._plain_end = self._plain_end, line.text.replace(text, b"|")
        return TimedFrame(arrival, frame) if before == self._plain_end else None

    def _checksummed(self, text: bytes, arrival: float) -> TimedFrame:
        packet = self._parser.checksummed(text)
        self._has_checksums = True
        tick = self.clock.tick(packet.sequence, packet.microseconds, arrival)
        self._tally.lost += tick.lost
        self._tally.restarts += tick.restarted
        return TimedFrame(tick.time, packet.frame)
