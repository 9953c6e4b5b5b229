"""The numbers in a table's cells. What could mean two things is refused."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from nf_localization.formats.tables.dates import is_time, seconds_of
from nf_localization.formats.text import GROUPED_DIGITS

_MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-"}
_MISSING |= {"ovf", "-ovf", "+ovf", "-nan", "+nan"}  # as an Arduino prints them
_NUMBER = re.compile(r"[-+−]?(\d+(\.\d*|,\d+)?|[.,]\d+)(e[-+−]?\d+)?|[-+]?inf", re.IGNORECASE)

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


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_value(cell: str) -> bool:
    """Whether it is a number, a time or a missing one, and so no word."""
    return bool(_NUMBER.fullmatch(cell)) or is_missing(cell) or is_time(cell)


def sampled_numbers(cells: Cells) -> np.ndarray:
    """For judging a column before it is read: NaN for whatever is neither number nor time."""
    numbers = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        with suppress(CellError, ValueError):
            numbers[row] = seconds_of(cell) if is_time(cell) else _number("", row, cell)
    return np.where(np.isfinite(numbers), numbers, np.nan)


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
        if is_missing(cell):
            return math.nan
    cure = "write seconds or an ISO date" if column == "t" else "correct it or leave it empty"
    raise CellError(column, row, cell, f"is not a plain number; {cure}")
