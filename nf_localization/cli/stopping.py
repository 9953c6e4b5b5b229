"""For commands whose ordinary end is Ctrl-C."""

import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


@contextmanager
def stop_request() -> Iterator[Callable[[], bool]]:
    """Gives a function that tells whether a signal has come. The signal interrupts nothing."""
    received: list[int] = []
    with ExitStack() as stack:
        for number in _SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                before = signal.signal(number, lambda number, _: received.append(number))
                stack.callback(signal.signal, number, before)
        yield lambda: bool(received)
