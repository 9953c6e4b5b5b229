"""The rows of a delimited text file, however it was saved."""

import csv
import re
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import TextIO

from nf_localization.formats.limits import MAX_LINE_CHARACTERS, MAX_TITLE_LINES
from nf_localization.formats.tables.cut_off import cut_damages, may_be_cut
from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputError, InputWarning

_DELIMITERS = ",;\t| "
# A comment or a code fence, but not a spreadsheet's #N/A, #DIV/0! or ##### in the first cell.
_REMARK = re.compile(r"\s*(```|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t]))")
_NUMBERS = re.compile(r"\s*([-+−]?[.,]?\d[-+−.,\deE]*\s+){4}")  # more than a title begins with

Row = list[str]


class TableReader:
    """Finds the header and the delimiter, then gives rows of text with their line numbers.

    `likeness` rates a line's cells as the header: 0 if it is none, 1 if it is surely the one.
    Numbers between spaces need no header if there are `unnamed` columns to take them for.
    """

    def __init__(
        self,
        file: TextIO,
        path: FilePath,
        likeness: Callable[[Row], float],
        unnamed: Sequence[str] = (),
    ) -> None:
        self.path = path
        self._unnamed = list(unnamed)
        self._line = 0
        self._ended = True  # whether the latest line had a line end
        self._lines = self._bounded_lines(file)
        self.header_line, self.header, self.delimiter = self._find_header(likeness)
        self._header_delimiter = self.delimiter
        while self.header and not self.header[-1]:
            self.header.pop()

    @property
    def unfinished_line(self) -> int | None:
        """The number of the last line, once it is read, if it has no line end."""
        return None if self._ended else self._line

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {message}")

    def warn(self, line: int, message: str) -> None:
        warnings.warn(f"{self.path}, line {line}: {message}", InputWarning, stacklevel=2)

    def first_line(self) -> str:
        """The first line of data, which `rows` will still give."""
        line = next(self._data_lines(is_labelled=False), "")
        self._lines = chain([line], self._lines)
        return line

    def rows(self, is_needed: Callable[[int], bool]) -> Iterator[tuple[int, Row]]:
        """Rows as wide as the header. `is_needed` says whether a column's cells will be read."""
        width = len(self.header)
        last_cells: deque[str] = deque(maxlen=100)
        for row in self._cells(is_labelled=not is_needed(0)):
            if len(row) != width:
                row = self._fitted(row)
            elif not self._ended and is_needed(width - 1):
                row[-1] = self._last_cell(row[-1], list(last_cells) or row[-2:-1])
            if row:
                last_cells.append(row[-1])
                yield self._line, row

    def _bounded_lines(self, file: TextIO) -> Iterator[str]:
        while line := file.readline(MAX_LINE_CHARACTERS + 1):
            self._line += 1
            self._ended = line.endswith("\n")
            if not self._ended and len(line) > MAX_LINE_CHARACTERS:
                raise self.error(
                    self._line, f"a line may have at most {MAX_LINE_CHARACTERS:,} characters"
                )
            # A power cut can pad a log with zeros, and DOS ends one with Ctrl-Z.
            yield line if self._ended else line.rstrip("\0\x1a")

    def _find_header(self, likeness: Callable[[Row], float]) -> tuple[int, Row, str]:
        """The first sure header, or else the likeliest, so that its fault can be named."""
        best: tuple[float, int, Row, str] = (0, 1, [], ",")
        for line in islice(self._lines, MAX_TITLE_LINES + 1):
            if "\0" in line:
                raise self.error(self._line, "this is not text; save the recording as CSV")
            if self._unnamed and _NUMBERS.match(line):
                return self._without_header(line)
            for delimiter in _DELIMITERS:
                cells = _names(line, delimiter)
                if (rating := likeness(cells)) > best[0]:
                    best = (rating, self._line, cells, delimiter)
            if best[0] >= 1:
                break
        return best[1:]

    def _without_header(self, line: str) -> tuple[int, Row, str]:
        if (count := len(line.split())) != len(self._unnamed):
            names = " ".join(self._unnamed)
            raise self.error(self._line, f"{count} values and no header; add one, or give {names}")
        self._lines = chain([line], self._lines)
        return self._line, self._unnamed, " " if " " in line.strip() else "\t"

    def _data_lines(self, is_labelled: bool) -> Iterator[str]:
        """Skips empty rows and comments. A label in the first column could pass for a comment."""
        for line in self._lines:
            if _has_data(line):
                yield line
            elif _REMARK.match(line):
                names = _names(line, self._header_delimiter)
                if names != self.header and sorted(names) == sorted(self.header):
                    raise self.error(self._line, "the columns change their order; split the file")
                if is_labelled and names != self.header and len(names) == len(self.header):
                    self.warn(self._line, "rows that begin with # are skipped as comments")
                    is_labelled = False

    def _cells(self, is_labelled: bool) -> Iterator[Row]:
        """Skips the header where logs were joined."""
        lines = self._data_lines(is_labelled)
        first = next(lines, "")
        self.delimiter = _delimiter_of_rows(first, self.delimiter)
        lines = chain([first] if first else [], lines)
        if self.delimiter == " ":
            lines = (line.strip().replace("\t", " ") for line in lines)
        try:
            for row in csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True):
                self._check_quotes(row)
                if row[0].lstrip("\ufeff").strip() != self.header[0] or not self._is_header(row):
                    yield row
        except csv.Error as error:
            raise self.error(self._line, f"{error}; look for an unclosed quote") from None

    def _is_header(self, row: Row) -> bool:
        return [cell.strip() for cell in row[1 : len(self.header)]] == self.header[1:]

    def _check_quotes(self, row: Row) -> None:
        """An unclosed quote swallows the rows up to the next quote, or the rest of the file."""
        if row[-1].endswith("\n") and self.delimiter in row[-1]:
            raise self.error(self._line - row[-1].count("\n") + 1, "a quote is never closed")
        if "\n" in "".join(row):
            for cell in row:
                if "\n" in cell and cell.count(self.delimiter) >= len(self.header) - 1:
                    first_line = self._line - cell.count("\n")
                    raise self.error(first_line, "a quote is not closed in its row; remove it")

    def _fitted(self, row: Row) -> Row:
        width, line = len(self.header), self._line
        if len(row) > width and not "".join(row[width:]).strip():
            return row[:width]
        if len(row) < width and not any(map(_has_data, self._lines)):
            self.warn(line, "the last line is cut off, and is left out")
            return []
        cure = "keep the empty cell of a missing value, or write NaN"
        if len(row) > width:
            cure = "name every column, and use decimal commas only with semicolons or tabs"
        raise self.error(line, f"{len(row)} cells under a header of {width}; {cure}")

    def _last_cell(self, cell: str, cells_above: list[str]) -> str:
        """A last line without a line end may have been cut inside its last number."""
        if not may_be_cut(cell, cells_above):
            return cell
        damaged = cut_damages(cell, cells_above)
        fate = "taken as missing" if damaged else "precise enough to be kept"
        self.warn(self._line, f"the line has no end and may be cut off; {cell!r:.40} is {fate}")
        return "" if damaged else cell


def _names(line: str, delimiter: str) -> Row:
    text = line.lstrip("\ufeff").removeprefix("# ").rstrip("\n")
    text = " ".join(text.split()) if delimiter == " " else text
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _delimiter_of_rows(row: str, of_header: str) -> str:
    """numpy.savetxt writes the header as it was typed, and the rows with its own delimiter."""
    if of_header == " " and (padded := re.search(r"([,;]) ", row)):
        return padded[1]
    return next((delimiter for delimiter in of_header + _DELIMITERS if delimiter in row), of_header)


def _has_data(line: str) -> bool:
    start = line.lstrip(_DELIMITERS + '"\n\N{NO-BREAK SPACE}')
    return bool(start) and not _REMARK.match(line)
