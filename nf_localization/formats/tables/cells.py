"""The numbers and times in a table's cells. What could mean two things is refused."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np

from nf_localization.formats.text import GROUPED_DIGITS

_MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-"}
_ISO_DATE = re.compile(
    r"(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?)(?:[.,](\d+))?)? ?(?:Z|UTC|([-+]\d\d):?(\d\d)?)?"
)

Cells = Sequence[str]


class CellError(Exception):
    """A fault in one cell, for a reader that knows its file and line."""

    def __init__(self, column: str, row: int, cell: str, cause: str) -> None:
        super().__init__(f"{cell.strip()!r:.40} in column {column} {cause}")
        self.row = row


class NumberParser:
    """Reads chunk after chunk of one file, and learns from them which decimal mark it uses."""

    def __init__(self) -> None:
        self._marks: set[str] = set()  # those seen where they cannot be separating thousands

    def parse(self, columns: dict[str, Cells], delimiter: str) -> dict[str, np.ndarray]:
        """NaN where a value is missing."""
        texts = ["".join(cells) for cells in columns.values()]
        present = {mark for mark in ",." if any(mark in text for text in texts)}
        for mark in present - self._marks:
            cells = (cell for column in columns.values() for cell in column if mark in cell)
            if not all(GROUPED_DIGITS.fullmatch(cell.strip()) for cell in cells):
                self._marks.add(mark)
        marks = self._marks or (set() if delimiter == ";" else {"."})
        if present and (doubtful := present if len(marks) > 1 else present - marks):
            _refuse_grouped_digits(columns, doubtful)
        return {name: _numbers(name, cells) for name, cells in columns.items()}


def is_date(cell: str) -> bool:
    return bool(_ISO_DATE.fullmatch(cell.strip()))


def parse_dates(column: str, cells: Cells) -> np.ndarray:
    """Seconds since 1970 for ISO 8601 dates, which are UTC unless they name an offset."""
    seconds = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        try:
            seconds[row] = _seconds(cell.strip()) if cell.strip() else np.nan
        except ValueError:
            cause = "is no date like 2025-01-31T12:00:00.5, as those above it are"
            raise CellError(column, row, cell, cause) from None
    return seconds


def _seconds(text: str) -> float:
    if not (match := _ISO_DATE.fullmatch(text)):
        raise ValueError(text)
    day, time, fraction, offset_hours, offset_minutes = match.groups()
    offset = f"{offset_hours}:{offset_minutes or '00'}" if offset_hours else ""
    moment = datetime.fromisoformat(f"{day}T{time or '00:00'}{offset}")
    whole = moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
    return whole + float(f"0.{fraction or 0}")


def _refuse_grouped_digits(columns: dict[str, Cells], marks: set[str]) -> None:
    for name, cells in columns.items():
        for row, cell in enumerate(cells):
            if GROUPED_DIGITS.fullmatch(cell.strip()) and marks.intersection(cell):
                cause = "may have decimals or thousands; use one decimal mark and no grouping"
                raise CellError(name, row, cell, cause)


def _numbers(column: str, cells: Cells) -> np.ndarray:
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return np.array([_number(column, row, cell) for row, cell in enumerate(cells)])


def _number(column: str, row: int, cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        if cell.strip().lower() in _MISSING:
            return math.nan
    cure = "write seconds or an ISO date" if column == "t" else "correct it or leave it empty"
    raise CellError(column, row, cell, f"is not a plain number; {cure}")
