"""Tables for the terminal, which are also Markdown."""

from collections.abc import Sequence

import numpy as np


def table_text(header: Sequence[str], *rows: Sequence[str]) -> str:
    """The first column names the rows; the others hold figures."""
    widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]

    def line(cells: Sequence[str]) -> str:
        figures = map(str.rjust, cells[1:], widths[1:])
        return f"| {' | '.join([cells[0].ljust(widths[0]), *figures])} |"

    return "\n".join(map(line, [header, rule, *rows]))


def share_text(flags: np.ndarray, decimals: int = 1) -> str:
    return f"{np.mean(flags):.{decimals}%}"
