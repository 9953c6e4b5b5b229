"""How long computations tell how far they are."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Is called with the fraction done."""


def unreported(fraction: float) -> None:
    """For a caller who does not ask."""


def part_of(progress: Progress, part: int, parts: int) -> Progress:
    """The progress of one of several equal parts of the work, counted from 0."""
    return lambda fraction: progress((part + fraction) / parts)
