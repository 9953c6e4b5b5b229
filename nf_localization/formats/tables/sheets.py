"""A sheet of an Excel workbook, as lines of CSV. Reading one needs the `xlsx` extra."""

import csv
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from nf_localization.formats.extras import import_extra
from nf_localization.formats.limits import MAX_TITLE_LINES
from nf_localization.formats.tables.header import Likeness, Row
from nf_localization.model.errors import InputError, InputWarning

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BAGS = (b"\x89MCAP", b"SQLite format 3\0")


def is_workbook(binary: io.BufferedReader, name: str) -> bool:
    """Refuses the other binary files that may be mistaken for a table."""
    start = binary.peek(16)
    if start.startswith(_OLD_OFFICE):
        raise InputError(f"{name}: this is an old or encrypted workbook; save it as .xlsx or CSV")
    if start.startswith(_BAGS):
        raise InputError(f"{name}: a bag must be a file whose name ends in .mcap or .db3")
    return start.startswith(_ZIP)


@contextmanager
def open_sheet(
    binary: io.BufferedReader, name: str, likeness: Likeness
) -> Iterator[tuple[str, Iterator[str], Callable[[], float]]]:
    """The name and the lines of the sheet with the likeliest header, and the share of them read."""
    openpyxl = import_extra("openpyxl", f"{name}: workbooks need")
    with _damage_named(name), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and drawings
        source = binary if binary.seekable() else io.BytesIO(binary.read())
        book = openpyxl.load_workbook(source, read_only=True, data_only=True)
        sizes = {sheet.title: sheet.max_row for sheet in book.worksheets}
    with closing(book):
        if not sizes:
            raise InputError(
                f"{name}: no sheet of this workbook can be read, as in a Strict Open XML file; "
                "save it as an ordinary Excel workbook or as CSV"
            )
        sheet = _likeliest(book.worksheets, name, likeness)
        size, count = sizes[sheet.title], 0

        def lines() -> Iterator[str]:
            nonlocal count
            for row in _rows(sheet, name):
                count += 1
                csv.writer(line := io.StringIO(), lineterminator="\n").writerow(row)
                yield line.getvalue()

        place = f"{name}, sheet {sheet.title}" if len(sizes) > 1 else name
        yield place, lines(), lambda: min(count / size, 1) if size else 0


def _likeliest(sheets: list[Any], name: str, likeness: Likeness) -> Any:
    """Of sheets that are alike, the first that has a table's width."""
    heads = [list(islice(_rows(sheet, name), MAX_TITLE_LINES + 1)) for sheet in sheets]
    ratings = [
        (max(map(likeness, head), default=0), any(len(row) > 4 for row in head)) for head in heads
    ]
    best = [sheet for sheet, rating in zip(sheets, ratings, strict=True) if rating == max(ratings)]
    if len(best) > 1 and max(ratings)[1]:
        warnings.warn(
            f"{name}: the sheet {best[0].title} is read, and {best[1].title} is not; "
            "to read another, save it as a file of its own",
            InputWarning,
            stacklevel=2,
        )
    return best[0]


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    """A sheet leaves out the empty cells at a row's end, and may misstate its own size."""
    width = 0
    with _damage_named(name):
        sheet.reset_dimensions()
        for values in sheet.values:
            width = max(width, len(values))
            cells = ["" if value is None else " ".join(str(value).split()) for value in values]
            yield cells + [""] * (width - len(cells))


@contextmanager
def _damage_named(name: str) -> Iterator[None]:
    """openpyxl fails with the errors of ZIP, of XML and of its own."""
    try:
        yield
    except Exception as error:
        raise InputError(
            f"{name}: this is not text, nor a whole .xlsx workbook ({error!s:.100}); save it as CSV"
        ) from None
