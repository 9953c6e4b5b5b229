"""From bytes as they arrive to lines, in bounded memory."""

from dataclasses import dataclass

from nf_localization.formats.limits import MAX_LINE_CHARACTERS

_BETWEEN_NUMBERS = b", \t\r\n"


@dataclass(frozen=True)
class Line:
    """`text` lacks the line feed. `flaw` says why the line may not be whole, as `cause: detail`."""

    text: bytes
    flaw: str = ""


class LineSplitter:
    def __init__(self) -> None:
        self._pending = bytearray()
        self._flaw = ""
        self._paused = False
        self._discarding = False

    def feed(self, data: bytes) -> list[Line]:
        """The lines that `data` ends. No data means that the sender has paused."""
        if self._paused and self._joins_digits(data):
            self._flaw = "cut line: the receiver paused within a number, perhaps to reboot"
        self._paused = not data
        *ended, rest = data.split(b"\n")
        lines = []
        for piece in ended:
            lines += self._append(piece) + self._take()
        return lines + self._append(rest)

    def cut(self) -> list[Line]:
        """Ends the line that has begun, as nothing more of it can come."""
        self._flaw = "cut line: it has no line feed"
        lines = self._take()
        return [line for line in lines if line.text.strip()]

    def _joins_digits(self, data: bytes) -> bool:
        seam = self._pending[-1:] + data[:1]
        return len(seam) == 2 and not any(byte in _BETWEEN_NUMBERS for byte in seam)

    def _append(self, piece: bytes) -> list[Line]:
        """A line that grows too long is reported at once, since it may never end."""
        if not self._discarding:
            self._pending += piece
        if len(self._pending) <= MAX_LINE_CHARACTERS:
            return []
        self._pending.clear()
        self._discarding = True
        return [Line(b"", f"endless line: no line feed in {MAX_LINE_CHARACTERS} bytes")]

    def _take(self) -> list[Line]:
        lines = [] if self._discarding else [Line(bytes(self._pending), self._flaw)]
        self._pending.clear()
        self._flaw, self._discarding = "", False
        return lines
