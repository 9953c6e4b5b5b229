"""The tracker on simulated drives in the reference room: accuracy, consistency and time.

    python benchmark/fusion.py

benchmark/fusion_nodes.py compares it with robot_localization.
"""

import time
from dataclasses import replace

import click
import numpy as np

from nf_localization.estimation import Localizer, Tracker, TrackerSettings
from nf_localization.formats import load_site
from nf_localization.formats.sites.example import example_site_path
from nf_localization.model import Site
from nf_localization.model.recording import Recording
from nf_localization.model.rotations import wrapped
from nf_localization.simulation import SimulationSettings, Simulator

RATE, SETTLING, OUTAGE = 50, 10.0, 5.0
MOUNT = TrackerSettings(coil_offset=(0.2, 0.0, 0.5))


def rms(values: np.ndarray) -> float:
    """Of numbers (M,), or of the lengths of vectors (M, K)."""
    return float(np.sqrt(np.square(values).sum() / len(values)))


def single_frame_errors(site: Site, drive: Recording) -> np.ndarray:
    """Of the coil's position, in the ok fixes."""
    fixes = Localizer(site).locate_many(drive.amplitudes, sequential=True)
    return (fixes.position - drive.positions)[fixes.status == "ok"]


def tracked(site: Site, drive: Recording, settings: TrackerSettings) -> dict[str, np.ndarray]:
    """Errors and covariances: of x, y and yaw of a base, or of a hand-held coil's position."""
    tracker, start = Tracker(site, settings), time.process_time()
    estimates = list(tracker.follow(drive))
    cost = (time.process_time() - start) / len(drive)
    errors, rows = np.array([estimate.position for estimate in estimates]), [0, 1, 2]
    if drive.base_poses is None:
        errors -= drive.positions
    else:
        errors[:, 2], rows = [estimate.yaw for estimate in estimates], [0, 1, 5]
        errors -= drive.base_poses
        errors[:, 2] = wrapped(errors[:, 2])
    covariances = np.array([estimate.covariance[np.ix_(rows, rows)] for estimate in estimates])
    return {"errors": errors, "covariances": covariances, "cost": np.array(cost)}


def squared_distances(errors: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    return (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=1)


def drive_figures(site: Site, seed: int, seconds: float) -> dict[str, float]:
    """The anchors fall silent at the end of the drive."""
    simulator = Simulator(site, SimulationSettings(path="wheeled", seed=seed, speed=0.7))
    drive = simulator.take(round((seconds + OUTAGE) * RATE))
    silent, settled = drive.t >= seconds, (drive.t >= SETTLING) & (drive.t < seconds)
    frames = np.where(silent[:, None], np.nan, drive.amplitudes)
    run = tracked(site, replace(drive, amplitudes=frames), MOUNT)
    errors, covariances = run["errors"][settled], run["covariances"][settled]
    distances = squared_distances(errors[:, :2], covariances[:, :2, :2])
    single = rms(single_frame_errors(site, drive[settled])[:, :2])
    return {
        "horizontal RMS, mm": 1000 * rms(errors[:, :2]),
        "  over that of single frames": rms(errors[:, :2]) / single,
        "heading RMS, deg": np.degrees(rms(errors[:, 2])),
        "worst in the outage, mm": 1000 * np.linalg.norm(run["errors"][silent, :2], axis=1).max(),
        "position error / claimed": np.sqrt(distances.mean() / 2),
        "heading error / claimed": rms(errors[:, 2] / np.sqrt(covariances[:, 2, 2])),
        "within the 95% ellipse, %": 100 * np.mean(distances < 5.991),
        "CPU a frame, ms": 1000 * float(run["cost"]),
    }


def walk_figures(site: Site, seed: int, seconds: float) -> dict[str, float]:
    walk = Simulator(site, SimulationSettings(seed=seed)).take(round(seconds * RATE))
    run, settled = tracked(site, walk, TrackerSettings(motion="constant_velocity")), walk.t >= 1
    errors, covariances = run["errors"][settled], run["covariances"][settled]
    return {
        "RMS, mm": 1000 * rms(errors),
        "  over that of single frames": rms(errors) / rms(single_frame_errors(site, walk[settled])),
        "position error / claimed": np.sqrt(squared_distances(errors, covariances).mean() / 3),
        "CPU a frame, ms": 1000 * float(run["cost"]),
    }


@click.command(help=__doc__)
@click.option("--seeds", default=10, show_default=True, type=click.IntRange(1))
@click.option("--seconds", default=60.0, show_default=True, type=click.FloatRange(2 * SETTLING))
def main(seeds: int, seconds: float) -> None:
    site = load_site(example_site_path())
    for title, figures in (("Wheeled base", drive_figures), ("Hand-held coil", walk_figures)):
        runs = [figures(site, seed, seconds) for seed in range(seeds)]
        click.echo(f"{title:32}{'least':>9}{'median':>9}{'most':>9}")
        for name in runs[0]:
            spread = np.percentile([run[name] for run in runs], [0, 50, 100])
            click.echo(f"  {name:30}" + "".join(f"{value:9.3g}" for value in spread))


if __name__ == "__main__":
    main()
