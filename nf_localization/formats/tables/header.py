"""Where a table's header is, if it has one, and what separates its cells."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from nf_localization.formats.columns.units import is_unit
from nf_localization.formats.limits import MAX_TITLE_LINES
from nf_localization.formats.tables.cells import is_missing, is_value

DELIMITERS = ",;\t| "
# A comment or a code fence, but not a spreadsheet's #N/A, #DIV/0! or ##### in the first cell.
REMARK = re.compile(r"\s*(```|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t]))")

Row = list[str]
Likeness = Callable[[Row], float]
"""Rates a line's cells as the header: 0 if it is none, 1 if it is surely the one."""


@dataclass(frozen=True)
class Header:
    """The `names` on a `line`, and the `units` under them. The rows follow the line `end`.

    A table with no header has its columns' numbers as names, and its first row as `line`.
    """

    line: int
    end: int
    names: Row
    delimiter: str
    likeness: float = 0
    units: Row = field(default_factory=list)
    rows_end_in_delimiter: bool = False

    @property
    def is_absent(self) -> bool:
        return self.end < self.line

    def unit(self, index: int) -> str:
        return self.units[index].strip("()[] -") if index < len(self.units) else ""


def find_header(head: list[str], likeness: Likeness) -> Header:
    """The line with most of the expected names; else the words above the numbers; else none."""
    named = _likeliest(head, likeness)
    if named.likeness > 0.5 or not (body := find_numbers(head)):
        return named
    return _words_above(head, body) or body


def find_numbers(head: list[str]) -> Header | None:
    """The rows of numbers that most lines resemble, as a table with no header."""
    best, most = None, 0
    for delimiter in DELIMITERS:
        rows = [split(text, delimiter) if has_data(text) else [] for text in head]
        shapes = [_shape(row) for row in rows]
        for shape, count in Counter(filter(None, shapes)).most_common(1):
            alike = [row for row, other in zip(rows, shapes, strict=True) if other == shape]
            width, first = max(len(_trimmed(row)) for row in alike), shapes.index(shape)
            if count * width > most:
                names = [str(number + 1) for number in range(width)]
                closed = width < shape[0]
                best = Header(first + 1, first, names, delimiter, rows_end_in_delimiter=closed)
                most = count * width
    return best


def split(line: str, delimiter: str) -> Row:
    text = line.lstrip("\ufeff").removeprefix("# ").rstrip("\n")
    text = " ".join(text.split()) if delimiter == " " else text
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def has_data(line: str) -> bool:
    start = line.lstrip(DELIMITERS + '"\n\N{NO-BREAK SPACE}')
    return bool(start) and not REMARK.match(line)


def _likeliest(head: list[str], likeness: Likeness) -> Header:
    best = Header(1, 1, [], ",")
    for index, text in enumerate(head[: MAX_TITLE_LINES + 1]):
        for delimiter in DELIMITERS:
            if (rating := likeness(split(text, delimiter))) > best.likeness:
                best = _header_at(head, index, delimiter, rating)
        if best.likeness >= 1:
            break
    return best


def _header_at(head: list[str], index: int, delimiter: str, likeness: float = 0) -> Header:
    names, end = _trimmed(split(head[index], delimiter)), index + 1
    below = next((number for number in range(end, len(head)) if head[number].strip()), index)
    units = split(head[below], delimiter)
    if units[:1] == ["TS"]:  # Campbell's TOA5, which then says how each column was sampled
        return Header(end, below + 2, names, delimiter, likeness, ["", *units[1:]])
    if _trimmed(units) == names or not _are_units(units) or len(_trimmed(units)) > len(names):
        return Header(end, end, names, delimiter, likeness)
    return Header(end, below + 1, names, delimiter, likeness, units)


def _words_above(head: list[str], body: Header) -> Header | None:
    """The line right above may be a header that does not fit. Any other must be as wide."""
    width, is_next = len(body.names), True
    for index in reversed(range(body.end)):
        text = head[index]
        if not text.strip() or _are_units(split(text, body.delimiter)):
            continue
        for delimiter in dict.fromkeys([body.delimiter, ","]):
            cells = _trimmed(split(text, delimiter))
            words = sum(not is_value(cell) and _may_be_name(cell) for cell in cells)
            is_close = is_next and delimiter != " " and has_data(text)
            if (words > width / 2 and (is_close or len(cells) == width)) or _counts(cells, width):
                return _header_at(head, index, delimiter)
        is_next = False
    is_numbered = _counts(split(head[body.end], body.delimiter), width)
    return _header_at(head, body.end, body.delimiter) if is_numbered else None


def _may_be_name(cell: str) -> bool:
    """Not so a wire's noise, or the registers that a microcontroller prints as it boots."""
    return cell.isprintable() and "0x" not in cell


def _counts(cells: Row, width: int) -> bool:
    """Whether these are the columns' numbers, as pandas and oscilloscopes write them."""
    numbers = [cell for cell in cells if cell.isdecimal()]
    runs = ([str(first + step) for step in range(len(numbers))] for first in (0, 1))
    is_all = not any(is_value(cell) for cell in cells if cell and not cell.isdecimal())
    return len(numbers) >= width - 1 and is_all and numbers in runs


def _shape(row: Row) -> tuple[int, ...]:
    """Its width and the places of its words, or nothing unless it is mostly numbers."""
    words = [index for index, cell in enumerate(row) if not is_value(cell)]
    numbers = len(row) - len(words) - sum(map(is_missing, row))
    return (len(row), *words) if numbers > max(len(words), 2) else ()


def _are_units(row: Row) -> bool:
    """Mostly known units, or one word again and again, or only dashes."""
    cells = [cell for cell in (cell.strip("()[] -") for cell in row) if cell]
    if not cells:
        return "-" in "".join(row)
    if any(map(is_value, cells)):
        return False
    commonest = Counter(cells).most_common(1)[0][1]
    return 2 * sum(map(is_unit, cells)) >= len(cells) or (2 * commonest > len(row) > 2)


def _trimmed(row: Row) -> Row:
    return row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)]
