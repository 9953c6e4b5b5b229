"""A progress bar on standard error, if that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

from nf_localization.formats.outputs import is_stream


@contextmanager
def progress_bar(description: str, output: str | None = None) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the fraction done. The bar is wiped at the end.

    Until then it pulses, as it does while the first run compiles the estimator.
    There is none while the command's `output` is running through the terminal too.
    """
    shares_terminal = output is not None and is_stream(output) and sys.stdout.isatty()
    if shares_terminal or not sys.stderr.isatty():
        yield lambda fraction: None
        return
    console = Console(stderr=True, soft_wrap=True)
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, start=False, total=1)

        def advance(fraction: float) -> None:
            bar.start_task(task)
            bar.update(task, completed=fraction)

        yield advance
