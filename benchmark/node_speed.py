"""The localizer node beside a relay that computes nothing: CPU time, latency and highest rate.

    scripts/with-ros python benchmark/node_speed.py

Both run as processes, in turns, on the same simulated frames. Every output has a subscriber.
"""

import sys
import time
from pathlib import Path

import click
import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from harness import Process, Session, ros_arguments
from node_load import SITE, cpu_seconds, drain, send
from tf2_msgs.msg import TFMessage

from nf_localization.formats import load_site
from nf_localization.msg import AnchorAmplitudes, Fix
from nf_localization.nodes.common.conversions import amplitudes_message, stamp_at
from nf_localization.simulation import Simulator

RATES = (250, 500, 750, 1000, 1500, 2000, 3000, 4000, 6000)


class Subject:
    """One of the two nodes, in a namespace of its name."""

    def __init__(self, ros: Session, name: str, process: Process) -> None:
        self.ros, self.name, self.process = ros, name, process
        self.fixes = ros.listen(Fix, f"{name}/fix")
        self.poses = ros.listen(PoseWithCovarianceStamped, f"{name}/pose")
        self.publisher = ros.publisher(AnchorAmplitudes, f"{name}/amplitudes")
        self.cpu, self.answered = 0.0, 0

    def play(self, messages: list[AnchorAmplitudes], rate: float) -> tuple[float, float]:
        """The rate that was reached, and the share of frames without a fix."""
        self.fixes.clear()
        self.poses.clear()
        reached = send(self.publisher, messages, rate)
        drain(self.ros, self.fixes, self.poses)
        return reached, 1 - len(self.fixes) / len(messages)

    def add_cpu_time(self, messages: list[AnchorAmplitudes]) -> None:
        before = cpu_seconds(self.process)
        self.play(messages, 500)
        self.cpu += cpu_seconds(self.process) - before
        self.answered += len(self.fixes)

    def latencies(self, messages: list[AnchorAmplitudes]) -> list[float]:
        """From publishing a frame to the callback of its pose, in this process."""
        latencies = []
        for message in messages:
            self.poses.clear()
            start = time.perf_counter()
            self.publisher.publish(message)
            while not self.poses and time.perf_counter() < start + 1:
                self.ros.executor.spin_once(timeout_sec=0.1)
            latencies += [time.perf_counter() - start] if self.poses else []
            self.ros.spin(0.005)
        return latencies

    def highest_rate(self, messages: list[AnchorAmplitudes]) -> float:
        """Goes up through RATES until two of them have lost 1% or more."""
        highest, failures = 0.0, 0
        for rate in RATES:
            reached, lost = self.play(messages[: 2 * rate], rate)
            click.echo(f"{self.name} at {reached:.0f} Hz: {lost:.2%} lost", err=True)
            if lost < 0.01:
                highest = max(highest, reached)
            elif (failures := failures + 1) == 2:
                break
        return highest


@click.command(help=__doc__)
@click.option("--rounds", type=click.IntRange(1), default=5, help="Turns of 1,000 frames each.")
def main(rounds: int) -> None:
    frames = Simulator(load_site(SITE)).take(4000).amplitudes
    messages = [amplitudes_message(stamp_at(n + 1), frame) for n, frame in enumerate(frames)]
    with Session() as ros:
        ros.node.create_subscription(TFMessage, "/tf", lambda _: None, 1)
        script = str(Path(__file__).with_name("node_relay.py"))
        relay_process = ros.run(sys.executable, script, *ros_arguments("/relay", site=SITE))
        node = Subject(ros, "localizer", ros.start("localizer", "/localizer", site=SITE))
        relay = Subject(ros, "relay", relay_process)
        ros.spin(1.0)
        for subject in (node, relay) * rounds:
            subject.add_cpu_time(messages[:1000])
        rows = [_row(subject, messages) for subject in (node, relay)]
    click.echo("| | CPU a frame | Latency, median | 99% | Highest rate with under 1% loss |")
    click.echo("\n".join(["|---|---|---|---|---|", *rows]))
    ratio = (node.cpu / node.answered) / (relay.cpu / relay.answered)
    click.echo(f"\nThe localizer takes {ratio:.2f} times the relay's CPU time.")


def _row(subject: Subject, messages: list[AnchorAmplitudes]) -> str:
    median, high = 1e3 * np.percentile(subject.latencies(messages[:500]), [50, 99])
    return (
        f"| {subject.name} | {1e6 * subject.cpu / subject.answered:.0f} µs "
        f"| {median:.2f} ms | {high:.2f} ms | {subject.highest_rate(messages):.0f} Hz |"
    )


if __name__ == "__main__":
    main()
