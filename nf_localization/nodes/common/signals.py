"""SIGINT and SIGTERM end a node quietly, with status 0, whenever they come."""

import os
import signal
import threading
from collections.abc import Callable
from typing import Any


def exit_at_once_on_signals() -> None:
    """For start-up. Nothing needs saving yet, and imports and the compiler swallow exceptions."""
    _handle_with(lambda *_: os._exit(0))


def call_on_signal(callback: Callable[[], object]) -> None:
    """Call `callback` from another thread, as Python's handlers wait while rclpy waits."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    _handle_with(lambda *_: None)

    def watch() -> None:
        while os.read(reader, 1)[0] not in (signal.SIGINT, signal.SIGTERM):
            pass
        callback()

    threading.Thread(target=watch, daemon=True).start()


def ignore_signals() -> None:
    """For shutdown: under `ros2 launch`, one Ctrl-C can arrive twice."""
    _handle_with(signal.SIG_IGN)


def _handle_with(handler: Any) -> None:
    signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGTERM, handler)
