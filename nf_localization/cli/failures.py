"""How a command ends badly: one line, a non-zero status, and no half-written output."""

import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import click

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def one_line_messages() -> Iterator[None]:
    """Expected errors and all warnings become single lines. Any other exception is a bug."""
    try:
        with warnings.catch_warnings(), _unwinding_on_signals():
            warnings.showwarning = _show_warning
            yield
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:
        raise  # Click ends quietly, as `| head` expects
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        raise click.ClickException(_one_line(f"{place}{error.strerror or error}")) from None
    except ValueError as error:
        from nf_localization.model.errors import InputError  # too slow to import for --help

        if not isinstance(error, InputError):
            raise
        raise click.ClickException(_one_line(error)) from None


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """By default these signals end Python at once, which would leave drafts of outputs behind."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [n for n in _ENDING_SIGNALS if is_main and signal.getsignal(n) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, _exit)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _exit(number: int, frame: Any) -> NoReturn:
    sys.exit(128 + number)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"Warning: {_one_line(message)}", file=sys.stderr)


def _one_line(message: object) -> str:
    """Messages quote users' files, whose line ends and control codes must not reach a terminal."""
    return "".join(character if character.isprintable() else " " for character in str(message))
