"""Whether the first or last number of a file was cut short, judged by the rows next to it."""

import re
from contextlib import suppress

import numpy as np

from nf_localization.formats.tables.cells import sampled_numbers

_UNFINISHED = re.compile(r"[-+]|.*\d[eE][-+]?0?|[nN][aA]?")
_PRECISE = re.compile(r"[-+]?(?=.*[.,])[0.,]*[1-9]([.,]?\d){5,}")  # six digits, no exponent


def may_be_cut(cell: str, cells_above: list[str]) -> bool:
    """Whether it looks like the beginning of a number written as those above are."""
    shape = _shape(cell)
    is_beginning = any(
        other != shape and other.startswith(shape) for other in map(_shape, cells_above)
    )
    return is_beginning or bool(_UNFINISHED.fullmatch(cell.strip()))


def cut_damages(cell: str, cells_above: list[str]) -> bool:
    """False if only far decimals can be lost. A lost exponent would show in the size."""
    if not _PRECISE.fullmatch(cell.strip()):
        return True
    return _size(cell) > 10 * max(map(_size, cells_above), default=0)


def lost_its_start(rows: list[list[str]]) -> bool:
    """Whether a log began within its first number: that is short, and it alone leaps."""
    rows = rows[:12]
    if len(rows) < 4 or len(rows[0][0]) >= max(len(row[0]) for row in rows[1:]):
        return False
    columns = np.array([sampled_numbers(cells) for cells in zip(*rows, strict=True)])
    steps = np.nan_to_num(np.abs(np.diff(columns)))
    leaps = steps[:, 0] > 10 * steps[:, 1:].max(axis=1)
    return bool(leaps[0] and not leaps[1:].any())


def _shape(cell: str) -> str:
    return re.sub(r"\d", "0", cell.strip().lstrip("+-").lower())


def _size(cell: str) -> float:
    with suppress(ValueError):
        return max(0.0, abs(float(cell.replace(",", "."))))
    return 0.0
