"""From a table's rows to named columns of numbers, with the time in seconds."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import islice

import numpy as np

from nf_localization.formats.columns.names import Column
from nf_localization.formats.columns.time import NANOSECONDS, unstated_size
from nf_localization.formats.columns.units import TIMES, Units, converted, size_of
from nf_localization.formats.tables.cells import CellError, Cells, NumberParser
from nf_localization.formats.tables.dates import Calendar, is_time
from nf_localization.formats.tables.header import Row
from nf_localization.formats.tables.reader import TableReader

_CELLS_AT_ONCE = 200_000

Values = dict[str, np.ndarray]


class NumberReader:
    """Converts the columns that have `units` to ours. `cure` says how to state the time's unit."""

    def __init__(
        self,
        table: TableReader,
        columns: Mapping[str, Column],
        units: Mapping[str, Units],
        cure: str = "name the column like `t (ms)`",
    ) -> None:
        self._table, self._columns, self._cure = table, columns, cure
        self._sizes = {name: self._size(name, units[name]) for name in columns if name in units}
        self._numbers = NumberParser()
        self._calendar: Calendar | None = None
        self._time_size: Fraction | None = None

    def chunks(self, rows: Iterable[tuple[int, Row]] | None = None) -> Iterator[Values]:
        """Of bounded size. By default of all rows."""
        rows = iter(rows or self._table.rows({column.place for column in self._columns.values()}))
        while chunk := list(islice(rows, 1 + _CELLS_AT_ONCE // self._table.width)):
            yield self.parse(chunk)

    def parse(self, chunk: list[tuple[int, Row]]) -> Values:
        lines, rows = zip(*chunk, strict=True)
        by_place = list(zip(*rows, strict=True))
        cells: dict[str, Cells] = {name: by_place[c.place] for name, c in self._columns.items()}
        if "t" in cells and self._time_size is None and is_time(cells["t"][0]):
            self._calendar, self._time_size = Calendar(), Fraction(1)
        try:
            values = {"t": _dates(self._calendar, cells.pop("t"))} if self._calendar else {}
            values |= self._numbers.parse(cells, self._table.delimiter)
        except CellError as error:
            raise self._table.lines.error(lines[error.row], str(error)) from None
        values |= {name: converted(values[name], size) for name, size in self._sizes.items()}
        return self._timed(values, lines) if "t" in values else values

    def _size(self, name: str, units: Units) -> Fraction:
        unit = self._columns[name].unit
        if not (size := size_of(unit, units)):
            raise self._table.error(f"{name} cannot be in {unit!r:.40}; choose another column")
        return size

    def _timed(self, values: Values, numbers: tuple[int, ...]) -> Values:
        lines, unit = self._table.lines, self._columns["t"].unit
        if self._time_size is None:
            stated = size_of(unit, TIMES) if unit else None
            if unit and not stated:
                self._table.warn(f"the time's unit {unit!r:.40} is not known; {self._cure}")
            self._time_size = stated or unstated_size(values["t"], self._table, self._cure)
        values["t"] = converted(values["t"], self._time_size)
        if NANOSECONDS in values:
            values["t"] += values.pop(NANOSECONDS) / 1e9
        timeless = np.flatnonzero(~np.isfinite(values["t"]))
        if not len(timeless):
            return values
        line = numbers[timeless[0]]
        if lines.ended or line != lines.number:
            raise lines.error(line, "t is missing; give each row its time in seconds")
        lines.warn(line, "the last line has no time, and is left out")
        return {name: column[:-1] for name, column in values.items()}


def _dates(calendar: Calendar, cells: Cells) -> np.ndarray:
    seconds = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        try:
            seconds[row] = calendar.seconds(cell) if cell.strip() else np.nan
        except ValueError:
            cause = "is no date in one clear form; write them all as ISO 2025-01-31T12:00:00.5"
            raise CellError("t", row, cell, cause) from None
    return seconds
