"""Odometry alone, single frames, robot_localization's ekf_node and the tracker, on one drive.

    scripts/with-ros python benchmark/fusion_nodes.py

All run at once, as processes, with the parameters in config/. Each pose is compared with the truth
at its own stamp. Odometry alone is given the true starting pose; the others are given nothing.
"""

import signal
from pathlib import Path
from typing import Any

import click
import numpy as np
from fusion import MOUNT, SETTLING, rms
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from harness import Session, executable, ros_arguments
from nav_msgs.msg import Odometry
from node_load import SITE, drain

from nf_localization.model.rotations import wrapped
from nf_localization.nodes.common.conversions import seconds_of, yaw_of

EKF_CONFIG = Path(__file__).parents[1] / "config" / "ekf.yaml"


def table_of(messages: list[Any]) -> np.ndarray:
    """t, x, y and an unwrapped yaw."""
    poses = [getattr(message.pose, "pose", message.pose) for message in messages]
    times = [seconds_of(message.header.stamp) for message in messages]
    places = [(pose.position.x, pose.position.y) for pose in poses]
    return np.column_stack([times, places, np.unwrap([yaw_of(p.orientation) for p in poses])])


def at_times(table: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(times, table[:, 0], column) for column in table.T])


def started_at_the_truth(odometry: np.ndarray, truth: np.ndarray) -> np.ndarray:
    odometry = odometry[odometry[:, 0] >= truth[0, 0]]
    [start] = at_times(truth, odometry[:1, 0])
    turn, points = start[3] - odometry[0, 3], odometry[:, 1] + 1j * odometry[:, 2]
    points = complex(*start[1:3]) + (points - points[0]) * np.exp(1j * turn)
    return np.column_stack([odometry[:, 0], points.real, points.imag, odometry[:, 3] + turn])


def record(seed: int, seconds: float, ekf_configs: list[Path]) -> dict[str, np.ndarray]:
    with Session() as ros:
        heard = {
            "base": ros.listen(PoseStamped, "base_truth"),
            "coil": ros.listen(PoseStamped, "truth"),
            "odometry alone": ros.listen(Odometry, "odom"),
            "single frames": ros.listen(PoseWithCovarianceStamped, "pose"),
            "tracker": ros.listen(Odometry, "odometry"),
        }
        for number, config in enumerate(ekf_configs):
            heard[config.name] = ros.listen(Odometry, f"ekf{number}")
            names = "-r", f"__node:=ekf{number}", "-r", f"odometry/filtered:=ekf{number}"
            arguments = *ros_arguments(), "--params-file", str(config.resolve()), *names
            ros.run(executable("ekf_node", "robot_localization"), *arguments)
        common: dict[str, Any] = {"site": SITE, "coil_offset": MOUNT.coil_offset}
        nodes = [ros.start(name, **common) for name in ("localizer", "tracker")]
        ros.wait_until(lambda: all("ready" in node.output for node in nodes))
        ros.start("simulator", path="wheeled", seed=seed, speed=0.7, **common)
        ros.wait_until(lambda: all(heard.values()))
        ros.spin(seconds)
        for process in ros.processes:
            process.popen.send_signal(signal.SIGSTOP)  # a queue is lost when its publisher ends
        drain(ros, *heard.values())
        for process in ros.processes:
            process.popen.send_signal(signal.SIGCONT)
        return {name: table_of(messages) for name, messages in heard.items()}


@click.command(help=__doc__)
@click.option("--seed", default=0, show_default=True)
@click.option("--seconds", default=60.0, show_default=True, type=click.FloatRange(2 * SETTLING))
@click.option(
    "--ekf-config",
    "ekf_configs",
    multiple=True,
    default=[EKF_CONFIG],
    type=click.Path(exists=True, path_type=Path),
    help="Repeat it to compare several tunings.",
)
def main(seed: int, seconds: float, ekf_configs: list[Path]) -> None:
    tables = record(seed, seconds, ekf_configs)
    base, coil = tables.pop("base"), tables.pop("coil")
    tables["odometry alone"] = started_at_the_truth(tables["odometry alone"], base)
    click.echo(f"{'':18}{'poses':>7}{'RMS, mm':>10}{'worst, mm':>11}{'heading RMS, deg':>18}")
    for name, table in tables.items():
        truth = coil if name == "single frames" else base
        poses = table[(table[:, 0] > truth[0, 0] + SETTLING) & (table[:, 0] < truth[-1, 0])]
        errors = poses - at_times(truth, poses[:, 0])
        distances = 1000 * np.linalg.norm(errors[:, 1:3], axis=1)
        heading = "none" if truth is coil else f"{np.degrees(rms(wrapped(errors[:, 3]))):.2f}"
        click.echo(
            f"{name:18}{len(poses):7}{rms(distances):10.1f}{distances.max():11.1f}{heading:>18}"
        )


if __name__ == "__main__":
    main()
