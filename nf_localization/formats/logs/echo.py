"""What `ros2 topic echo --csv` prints for AnchorAmplitudes: the fields in order, with no header.

An empty text or array is one empty cell, so a line is `sec,nanosec,frame,ids...,amplitudes...,`.
"""

import re

import numpy as np

from nf_localization.formats.frames import FrameAssembler
from nf_localization.formats.tables.cells import is_missing, is_value
from nf_localization.formats.tables.lines import Lines
from nf_localization.model.errors import InputError
from nf_localization.model.site import Site

_STAMP = re.compile(r"\d{1,10},\d{1,9},")


class EchoLines:
    def __init__(self, site: Site, lines: Lines) -> None:
        self.site, self._lines, self._assembler = site, lines, FrameAssembler(site)
        self._number = -1

    @staticmethod
    def recognises(texts: list[str], site: Site) -> bool:
        """Whether most lines have a stamp, a frame's name, and then an id or none."""
        return 2 * sum(_is_message(text, site) for text in texts) > sum(
            "," in text for text in texts
        )

    def parse(self, text: str) -> tuple[float, int, np.ndarray]:
        """The stamp in seconds, the frame's number, and its readings."""
        if not _STAMP.match(text):
            raise InputError(f"{text.strip()!r:.40} is no message")
        if not self._lines.ended and not text.endswith(","):
            raise InputError("the last line has no end, and may be cut off")
        seconds, nanoseconds, _, *cells = text.strip().removesuffix(",").split(",")
        if "..." in cells:
            raise InputError("the arrays are shortened; echo them with --full-length")
        ids, values = self._ids_and_values(cells)
        if self.site.amplitudes == "iq" and len(values) % 2 == 0:
            frame = self._assembler.assemble(ids, *np.reshape(values, (2, -1)))
        else:
            frame = self._assembler.assemble(ids, values)
        self._number += 1
        return (int(seconds) * 10**9 + int(nanoseconds)) / 10**9, self._number, frame

    def finish(self) -> None:
        """Messages have no counter by which to find lost ones."""

    def _ids_and_values(self, cells: list[str]) -> tuple[list[str], list[float]]:
        """Ids may be numbers, so only the count of the cells tells where they end."""
        count = len(cells) // (3 if self.site.amplitudes == "iq" else 2)
        ids, rest = (cells[:count], cells[count:]) if any(cells[:1]) else ([], cells[1:])
        try:
            return ids, list(map(float, rest))
        except ValueError:
            kind = self.site.amplitudes
            raise InputError(f"the fields do not fit a site with `amplitudes: {kind}`") from None


def _is_message(text: str, site: Site) -> bool:
    cells = text.strip().split(",")
    if not _STAMP.match(text) or len(cells) < 6 or (is_value(cells[2]) and cells[2]):
        return False
    if not cells[3]:  # a table with two missing readings would be no wider than the site
        return len(cells) >= len(site.ids) + 4 and not is_missing(cells[4].replace("nan", "0"))
    return not is_value(cells[3]) or (cells[3] in site.ids and cells[4] in site.ids)
