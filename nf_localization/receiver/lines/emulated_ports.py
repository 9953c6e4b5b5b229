"""The receiver's end of a port: a pseudo-terminal, or a UDP sender."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from nf_localization.model.errors import InputError
from nf_localization.receiver.lines.ports import udp_address, udp_socket

Send = Callable[[bytes], object]

_TERMINAL = re.compile(r"/dev/(pts/|ttys)\d+")


@contextmanager
def emulated_port(port: str) -> Iterator[Send]:
    """Gives a function that sends a line without waiting, whether or not anyone reads it."""
    if address := udp_address(port):
        with udp_socket(address) as sender:
            yield lambda line: sender.sendto(line, address)
    else:
        with pseudo_terminal(Path(port).expanduser()) as descriptor:
            yield _WholeLines(descriptor).send


@contextmanager
def pseudo_terminal(link: Path) -> Iterator[int]:
    """Gives the descriptor to write to. `link` names the other end for as long as it exists."""
    if not hasattr(os, "openpty"):
        raise InputError("this system has no pseudo-terminals; use udp:NUMBER")
    import tty  # only where there are terminals

    if link.exists() or (link.is_symlink() and not _TERMINAL.fullmatch(os.readlink(link))):
        raise InputError(f"{link}: this exists already; choose another name, or remove it")
    link.unlink(missing_ok=True)  # a link to nowhere, from an emulator that was killed
    with ExitStack() as stack:
        ours, theirs = os.openpty()
        stack.callback(os.close, ours)
        stack.callback(os.close, theirs)
        tty.setraw(theirs)
        try:
            link.symlink_to(os.ttyname(theirs))
        except OSError as error:
            raise InputError(f"{link}: cannot make a link here: {error.strerror}") from None
        stack.callback(link.unlink, missing_ok=True)
        yield ours


class _WholeLines:
    """Drops whole lines while the terminal is full, and never a part of one."""

    def __init__(self, descriptor: int) -> None:
        os.set_blocking(descriptor, False)
        self._descriptor, self._unsent = descriptor, b""

    def send(self, line: bytes) -> None:
        self._flush()
        self._unsent = self._unsent or line
        self._flush()

    def _flush(self) -> None:
        with suppress(BlockingIOError):
            while self._unsent:
                self._unsent = self._unsent[os.write(self._descriptor, self._unsent) :]
