"""The rows of a table, however it was saved."""

import csv
import re
from collections import Counter, deque
from collections.abc import Collection, Iterator

from nf_localization.formats.tables.cells import is_value
from nf_localization.formats.tables.cut_off import cut_damages, lost_its_start, may_be_cut
from nf_localization.formats.tables.header import DELIMITERS, REMARK, Header, Row, has_data, split
from nf_localization.formats.tables.lines import Lines
from nf_localization.model.errors import InputError

_COMMENT = re.compile(r"(comment|note|remark)s?", re.IGNORECASE)  # a row may end before it


class TableReader:
    """Gives the rows under a header with their line numbers. `sample` has the first beforehand.

    A faulty row is an error, but in a log it is only left out: a wire damages lines, and a
    receiver that reboots prints others. A terminal's stamp is added to a row as one more cell.
    """

    def __init__(self, lines: Lines, header: Header, is_log: bool = False) -> None:
        self.lines, self.header, self.width = lines, header, len(header.names)
        self._is_log = is_log or lines.is_log
        if not header.names and any("\0" in text for text in lines.head):
            raise InputError(f"{lines.name}: this is not text; save it as CSV")
        self._has_comment = bool(self.width and _COMMENT.fullmatch(header.names[-1]))
        below = list(filter(has_data, lines.head[header.end :]))
        votes = Counter(_delimiter_of_rows(text, header.delimiter) for text in below)
        self.delimiter = max(votes, key=votes.__getitem__, default=header.delimiter)
        rows = (self._completed(split(text, self.delimiter)) for text in below)
        self.sample = [row for row in rows if len(row) == self.width and not self._is_header(row)]

    def error(self, message: str) -> InputError:
        """A fault of the header."""
        return self.lines.error(self.header.line, message)

    def warn(self, message: str) -> None:
        self.lines.warn(self.header.line, message)

    def sampled(self, index: int) -> list[str]:
        return [row[index] for row in self.sample]

    def rows(self, needed: Collection[int]) -> Iterator[tuple[int, Row]]:
        """Rows as wide as the header. `needed` are the columns that must hold numbers."""
        lines, last = self.lines, self.width - 1 - self._has_comment
        last_cells: deque[str] = deque(maxlen=100)
        for row in self._log_rows(needed) if self._is_log else self._strict_rows(0 not in needed):
            if not lines.ended and last in needed and not "".join(row[last + 1 :]):
                row[last] = self._last_cell(row[last], list(last_cells) or row[last - 1 : last])
            last_cells.append(row[last])
            yield lines.number, [*row, lines.stamp] if lines.is_stamped else row

    def _data_lines(self, is_labelled: bool) -> Iterator[str]:
        """Skips empty rows and comments. A label in the first column could pass for a comment."""
        lines, header = self.lines, self.header.names
        for line in lines:
            if lines.number <= self.header.end:
                continue
            if has_data(line):
                yield line
            elif REMARK.match(line):
                names = split(line, self.header.delimiter)
                self._check_order(names)
                if is_labelled and names != header and len(names) == len(header):
                    lines.warn(lines.number, "rows that begin with # are skipped as comments")
                    is_labelled = False

    def _strict_rows(self, is_labelled: bool) -> Iterator[Row]:
        texts = self._data_lines(is_labelled)
        if self.delimiter == " ":
            texts = (line.strip().replace("\t", " ") for line in texts)
        starts = {"", *self.header.names[:1], *self.header.units[:1]}
        try:
            for row in csv.reader(texts, delimiter=self.delimiter, skipinitialspace=True):
                self._check_quotes(row)
                if row[0].lstrip("\ufeff").strip() in starts and self._is_header(row):
                    continue
                if len(row) == self.width or (row := self._fitted(row)):
                    yield row
        except csv.Error as error:
            cure = "look for an unclosed quote"
            raise self.lines.error(self.lines.number, f"{error}; {cure}") from None

    def _log_rows(self, needed: Collection[int]) -> Iterator[Row]:
        cells = [index for index in needed if index < self.width]
        kept, may_be_cut_off = 0, self.header.is_absent and lost_its_start(self.sample)
        for line in self._data_lines(is_labelled=False):
            row = split(line, self.delimiter)
            row = self._completed(row[:-1] if self._has_spare_delimiter(row) else row)
            if self._is_header(row):
                continue
            if len(row) != self.width or not all(is_value(row[index]) for index in cells):
                self._check_order(row)
                self.lines.skip(f"{line.strip()!r:.40} is no row of {self.width} numbers")
            elif may_be_cut_off:
                self.lines.skip(f"{row[0]!r:.40} looks like the end of a longer number")
            else:
                kept += 1
                yield row
            may_be_cut_off = False
        self.lines.report_skipped(kept)

    def _has_spare_delimiter(self, row: Row) -> bool:
        return self.header.rows_end_in_delimiter and row[-1:] == [""]

    def _is_header(self, row: Row) -> bool:
        """It comes again where logs were joined, and so do its units."""
        if self.header.is_absent:
            return False
        cells = [cell.lstrip("\ufeff").strip() for cell in row[: self.width]]
        return bool(cells) and cells in (self.header.names, self.header.units[: self.width])

    def _check_order(self, names: Row) -> None:
        if names != self.header.names and sorted(names) == sorted(self.header.names):
            cause = "the columns change their order; split the file"
            raise self.lines.error(self.lines.number, cause)

    def _check_quotes(self, row: Row) -> None:
        """An unclosed quote swallows the rows up to the next quote, or the rest of the file."""
        if row[-1].endswith("\n") and self.delimiter in row[-1]:
            raise self.lines.error(
                self.lines.number - row[-1].count("\n") + 1, "a quote is never closed"
            )
        if "\n" in "".join(row):
            for cell in row:
                if "\n" in cell and cell.count(self.delimiter) >= self.width - 1:
                    first_line = self.lines.number - cell.count("\n")
                    raise self.lines.error(
                        first_line, "a quote is not closed in its row; remove it"
                    )

    def _completed(self, row: Row) -> Row:
        """Without empty cells beyond the header, and with an empty comment if it has none."""
        if len(row) > self.width and not "".join(row[self.width :]).strip():
            return row[: self.width]
        if len(row) == self.width - 1 and self._has_comment:
            return [*row, ""]
        return row

    def _fitted(self, row: Row) -> Row:
        width, line = self.width, self.lines.number
        if len(row := self._completed(row)) == width:
            return row
        if len(row) < width and not any(map(has_data, self.lines)):
            self.lines.warn(line, "the last line is cut off, and is left out")
            return []
        cure = "keep the empty cell of a missing value, or write NaN"
        if len(row) > width:
            cure = "name every column, and use decimal commas only with semicolons or tabs"
        raise self.lines.error(line, f"{len(row)} cells under a header of {width}; {cure}")

    def _last_cell(self, cell: str, cells_above: list[str]) -> str:
        """A last line without a line end may have been cut inside its last number."""
        if not may_be_cut(cell, cells_above):
            return cell
        damaged = cut_damages(cell, cells_above)
        fate = "taken as missing" if damaged else "precise enough to be kept"
        message = f"the line has no end and may be cut off; {cell!r:.40} is {fate}"
        self.lines.warn(self.lines.number, message)
        return "" if damaged else cell


def _delimiter_of_rows(row: str, of_header: str) -> str:
    """numpy.savetxt writes the header as it was typed, and the rows with its own delimiter."""
    if of_header == " " and (padded := re.search(r"([,;]) ", row)):
        return padded[1]
    return next((delimiter for delimiter in of_header + DELIMITERS if delimiter in row), of_header)
