"""CPU and memory for each robot, with 1, 4 and 16 robots at one site.

    scripts/with-ros python benchmark/node_robots.py

Each robot is a localizer process in a namespace of its own. This process sends each its own
simulated walk, and subscribes to every `fix` and `pose` and to /tf.
"""

import time

import click
import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from harness import Session
from node_load import SITE, cpu_seconds, drain, resident_megabytes
from tf2_msgs.msg import TFMessage

from nf_localization.formats import load_site
from nf_localization.msg import AnchorAmplitudes, Fix
from nf_localization.nodes.common.conversions import amplitudes_message
from nf_localization.simulation import SimulationSettings, Simulator


class Robot:
    def __init__(self, ros: Session, number: int, rate: float, frames: int) -> None:
        name = f"robot{number}"
        self.process = ros.start("localizer", f"/{name}", site=SITE, frame_prefix=f"{name}/")
        settings = SimulationSettings(seed=number, rate=rate)
        self.frames = Simulator(load_site(SITE), settings).take(frames).amplitudes
        self.fixes = ros.listen(Fix, f"{name}/fix")
        ros.node.create_subscription(PoseWithCovarianceStamped, f"{name}/pose", lambda _: None, 1)
        self.publisher = ros.publisher(AnchorAmplitudes, f"{name}/amplitudes")


def play(ros: Session, robots: list[Robot], rate: float, frames: int) -> float:
    """Send in turns, as unsynchronised receivers would, and return the seconds that it took."""
    start = time.perf_counter()
    for turn in range(frames * len(robots)):
        frame, number = divmod(turn, len(robots))
        time.sleep(max(0.0, start + turn / (rate * len(robots)) - time.perf_counter()))
        stamp = ros.node.get_clock().now().to_msg()
        robots[number].publisher.publish(amplitudes_message(stamp, robots[number].frames[frame]))
    return time.perf_counter() - start


def measure(ros: Session, robots: list[Robot], rate: float, frames: int) -> tuple[float, str]:
    """The share of a core that one robot takes, and the other cells of the table's row."""
    inboxes = [robot.fixes for robot in robots]
    play(ros, robots, rate, min(frames, round(rate)))
    drain(ros, *inboxes)
    for inbox in inboxes:
        inbox.clear()
    before = sum(cpu_seconds(robot.process) for robot in robots)
    elapsed = play(ros, robots, rate, frames)
    cpu = sum(cpu_seconds(robot.process) for robot in robots) - before
    drain(ros, *inboxes)
    latencies = [fix.latency for inbox in inboxes for fix in inbox]
    median, high = 1e3 * np.percentile(latencies, [50, 99])
    memory = np.mean([resident_megabytes(robot.process) for robot in robots])
    lost = 1 - len(latencies) / (frames * len(robots))
    cells = f"{memory:.0f} MB | {median:.2f} ms | {high:.2f} ms | {lost:.2%}"
    return cpu / elapsed / len(robots), cells


@click.command(help=__doc__)
@click.option("--robots", "counts", type=click.IntRange(1), multiple=True, default=(1, 4, 16))
@click.option("--rate", type=click.FloatRange(1), default=50.0, help="Frames a second, each.")
@click.option("--duration", type=click.FloatRange(2, 60), default=20.0, help="Seconds a row.")
def main(counts: tuple[int, ...], rate: float, duration: float) -> None:
    frames, robots, shares = round(rate * duration), list[Robot](), []
    click.echo(
        "| Robots | CPU each, of a core | Ratio | Memory each | Latency, median | 99% | Lost |"
    )
    click.echo("|---" * 7 + "|")
    with Session() as ros:
        ros.node.create_subscription(TFMessage, "/tf", lambda _: None, 1)
        for count in sorted(set(counts)):
            robots += [Robot(ros, number, rate, frames) for number in range(len(robots), count)]
            share, cells = measure(ros, robots, rate, frames)
            shares.append(share)
            click.echo(f"| {count} | {share:.1%} | {share / shares[0]:.2f} | {cells} |")


if __name__ == "__main__":
    main()
