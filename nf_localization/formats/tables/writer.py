"""The cells of the tables that we write."""

from collections.abc import Iterable

import numpy as np


def text_cell(text: str) -> str:
    """A CSV cell that no spreadsheet runs as a formula: an apostrophe goes before = + - @."""
    guarded = "'" + text if text.startswith(("=", "+", "-", "@")) else text
    needs_quotes = any(character in text for character in ',;"')
    return '"' + guarded.replace('"', '""') + '"' if needs_quotes else guarded


def header_line(names: Iterable[str]) -> str:
    return ",".join(map(text_cell, names)) + "\n"


def number_cells(values: np.ndarray, delimiter: str = ",") -> list[str]:
    """Each row of (M, K) as text that reads back unchanged. NaN is an empty cell."""
    return [delimiter.join(map(repr, row)).replace("nan", "") for row in values.tolist()]
