"""What `ros2 topic echo --csv` prints for AnchorAmplitudes: the fields in order, with no header.

An empty text or array is one empty cell, so a line is `sec,nanosec,frame,ids...,amplitudes...,`.
"""

import re

import numpy as np

from nf_localization.formats.frames import FrameAssembler
from nf_localization.formats.tables.cells import is_value
from nf_localization.formats.tables.cut_off import may_be_cut
from nf_localization.formats.tables.header import Row, split
from nf_localization.formats.tables.lines import Lines
from nf_localization.model.errors import InputError
from nf_localization.model.site import Site

_FEWEST_CELLS = 6
_DELIMITER = re.compile("[,;\t]")  # it may have been through a spreadsheet


class EchoLines:
    def __init__(self, site: Site, lines: Lines) -> None:
        self._site, self._lines, self._assembler = site, lines, FrameAssembler(site)
        self._number = -1

    @staticmethod
    def recognises(texts: list[str], site: Site) -> bool:
        """Whether most lines have a stamp, a frame's name, and then an id or none."""
        rows = [_cells(text) for text in texts if EchoLines.resembles(text)]
        return 2 * sum(_is_message(row, site) for row in rows) > len(rows)

    @staticmethod
    def resembles(text: str) -> bool:
        return len(_DELIMITER.findall(text)) >= _FEWEST_CELLS - 1

    def parse(self, text: str) -> tuple[float, int, np.ndarray]:
        """The stamp in seconds, the frame's number, and its readings."""
        if not _has_stamp(row := _cells(text)):
            raise InputError(f"{text.strip()!r:.40} is no message")
        if not self._lines.ended and row[-1] and may_be_cut(row[-1], row[-4:-1]):
            raise InputError("the last line has no end, and may be cut off")
        seconds, nanoseconds, _, *cells = row if row[-1] else row[:-1]
        if "..." in cells:
            raise InputError("the arrays are shortened; echo them with --full-length")
        ids, values = self._ids_and_values(cells)
        if self._site.amplitudes == "iq" and len(values) % 2 == 0:
            frame = self._assembler.assemble(ids, *np.reshape(values, (2, -1)))
        else:
            frame = self._assembler.assemble(ids, values)
        self._number += 1
        return (int(seconds) * 10**9 + int(nanoseconds)) / 10**9, self._number, frame

    def finish(self) -> None:
        """Messages have no counter by which to find lost ones."""

    def _ids_and_values(self, cells: list[str]) -> tuple[list[str], list[float]]:
        """Ids may be numbers, so only the count of the cells tells where they end."""
        count = len(cells) // (3 if self._site.amplitudes == "iq" else 2)
        ids, rest = (cells[:count], cells[count:]) if any(cells[:1]) else ([], cells[1:])
        try:
            return ids, [float(cell.replace(",", ".")) for cell in rest]
        except ValueError:
            kind = self._site.amplitudes
            raise InputError(f"the fields do not fit a site with `amplitudes: {kind}`") from None


def _cells(text: str) -> Row:
    delimiter = _DELIMITER.search(text)
    return split(text, delimiter[0]) if delimiter else []


def _has_stamp(row: Row) -> bool:
    return len(row) >= _FEWEST_CELLS and all(re.fullmatch(r"\d{1,10}", cell) for cell in row[:2])


def _is_message(row: Row, site: Site) -> bool:
    if not _has_stamp(row) or (row[2] and is_value(row[2])):
        return False
    if not row[3]:  # a table with two missing readings would be no wider than the site
        return len(row) >= len(site.channels) + 4 and bool(row[4])
    return not is_value(row[3]) or (row[3] in site.channels and row[4] in site.channels)
