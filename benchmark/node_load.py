"""What the node benchmarks share: paced sending, and a process's use of CPU and memory (Linux)."""

import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from harness import Process, Session
from rclpy.publisher import Publisher

SITE = Path(__file__).resolve().parents[1] / "config" / "reference_room.yaml"


def send(publisher: Publisher, messages: Iterable[Any], rate: float) -> float:
    """Publish at `rate`, and return the rate that was reached. A delay causes no long burst."""
    start = due = time.perf_counter()
    count = 0
    for message in messages:
        time.sleep(max(0.0, due - time.perf_counter()))
        publisher.publish(message)
        due = max(due + 1 / rate, time.perf_counter() - 2 / rate)
        count += 1
    return count / (max(due, time.perf_counter()) - start)


def drain(ros: Session, *inboxes: list[Any]) -> None:
    """Receive until nothing more comes. DDS has queued the messages in the meantime."""
    received = -1
    while received < (received := sum(map(len, inboxes))):
        ros.spin(0.2)


def cpu_seconds(process: Process) -> float:
    """User and system time, of all threads."""
    user, system = _status_fields(process)[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def resident_megabytes(process: Process) -> float:
    return int(_status_fields(process)[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _status_fields(process: Process) -> list[str]:
    """Those after the program's name; see proc(5)."""
    return Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()
