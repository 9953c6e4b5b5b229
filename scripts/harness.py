"""Runs the installed nodes as processes and talks to them over DDS, for tests and benchmarks."""

import json
import os
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import rclpy
from ament_index_python.packages import get_package_prefix
from rclpy.executors import SingleThreadedExecutor
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

DEEP_QUEUE = QoSProfile(depth=5000)
PATIENCE = 120.0
"""Seconds to wait for what must happen: enough to compile on a busy machine."""

# Linux leaves the ports of these domains free, and people rarely choose them.
_DOMAINS = [*range(215, 233), *range(101, 70, -1)]


class Process:
    """A program in a process group of its own, with its output kept."""

    def __init__(self, command: Sequence[str], environment: dict[str, str], log: Path) -> None:
        self._log = log
        with log.open("wb") as output:
            self.popen = subprocess.Popen(
                command,
                env=environment,
                cwd=log.parent,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")

    @property
    def running(self) -> bool:
        return self.popen.poll() is None

    def wait(self) -> int:
        return self.popen.wait(PATIENCE)

    def stop(self, number: int = signal.SIGINT) -> int:
        """Signal the whole group, as a terminal does. Returns the exit status."""
        if self.running:
            with suppress(ProcessLookupError):
                os.killpg(self.popen.pid, number)
        return self.wait()

    def stop_launch(self) -> int:
        """Without a terminal, `ros2 launch` passes SIGINT on. A second one can kill a C++ node."""
        self.popen.send_signal(signal.SIGINT)
        return self.wait()

    def close(self) -> None:
        if self.running:
            os.killpg(self.popen.pid, signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                self.popen.wait(5)
        self.stop(signal.SIGKILL)


class Session(ExitStack):
    """A DDS domain of its own on loopback, with one node to listen and publish from."""

    def __init__(self) -> None:
        super().__init__()
        stay_on_loopback()
        domain = self.enter_context(free_domain())
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.environment = os.environ | {
            "ROS_DOMAIN_ID": str(domain),
            "ROS_LOG_DIR": str(self.folder),
        }
        self.processes: list[Process] = []
        context = rclpy.Context()
        rclpy.init(args=[], context=context, domain_id=domain)
        self.callback(context.shutdown)
        self.node = rclpy.create_node("probe", context=context, start_parameter_services=False)
        self.callback(self.node.destroy_node)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)

    def run(self, *command: str, **variables: str) -> Process:
        """Start any program in this domain. It is stopped when the session ends."""
        log = self.folder / f"process_{len(self.processes)}.log"
        self.processes.append(Process(command, self.environment | variables, log))
        self.callback(self.processes[-1].close)
        return self.processes[-1]

    def start(self, node: str, namespace: str = "/", **parameters: Any) -> Process:
        """Start one of the installed nodes."""
        return self.run(executable(node), *ros_arguments(namespace, **parameters))

    def listen(self, kind: type, topic: str, qos: QoSProfile = DEEP_QUEUE) -> list[Any]:
        """A list that fills with the topic's messages while this session waits."""
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def publisher(self, kind: type, topic: str, qos: QoSProfile = DEEP_QUEUE) -> Publisher:
        """A publisher, once someone subscribes to it."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait_until(publisher.get_subscription_count)
        return publisher

    def wait_until(self, condition: Callable[[], object], timeout: float = PATIENCE) -> None:
        """Receive until `condition` holds. Fails early if a process fails meanwhile."""
        deadline = time.monotonic() + timeout
        watched = [process for process in self.processes if process.running]
        while not condition():
            if time.monotonic() > deadline or any(process.popen.poll() for process in watched):
                outputs = "\n".join(process.output for process in watched)
                raise TimeoutError(f"the condition never held. The processes said:\n{outputs}")
            self.executor.spin_once(timeout_sec=0.02)

    def spin(self, seconds: float) -> None:
        """Receive for a while."""
        deadline = time.monotonic() + seconds
        while (remaining := deadline - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=remaining)


def executable(name: str, package: str = "nf_localization") -> str:
    return str(Path(get_package_prefix(package), "lib", package, name))


def ros_arguments(namespace: str = "/", **parameters: Any) -> list[str]:
    arguments = ["--ros-args", "-r", f"__ns:={namespace}"]
    for name, value in parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]
    return arguments


def stay_on_loopback() -> None:
    """Keep DDS off the network, in this process and its children."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


@contextmanager
def free_domain() -> Iterator[int]:
    """A domain that no other session has. A bound port marks it, so a crash frees it too."""
    for domain in _DOMAINS:
        with socket.socket() as marker:
            try:
                marker.bind(("127.0.0.1", 23000 + domain))
            except OSError:
                continue
            yield domain
            return
    raise RuntimeError("too many sessions are running at once")
