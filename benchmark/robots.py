"""The tracker, with default settings, on simulated robots that are not ideal.

    python benchmark/robots.py

A pose is wrong if it is ok, and both over 5 cm or 5 degrees and over 5 standard deviations off.
"""

from collections import Counter
from typing import Any

import click
import numpy as np
from fusion import MOUNT, rms, squared_distances

from nf_localization.estimation import Tracker
from nf_localization.formats import load_site
from nf_localization.formats.sites.example import example_site_path
from nf_localization.model import Site
from nf_localization.model.rotations import wrapped
from nf_localization.simulation import SimulationSettings, Simulator

RATE, SECONDS, SETTLING = 25.0, 50, 14.0
_NOISY = {"odometry_speed_noise": 0.03, "odometry_yaw_noise": 0.01}
CASES: dict[str, dict[str, Any]] = {
    "skid-steer": {"robot": "skid_steer"},
    "mecanum": {"robot": "mecanum"},
    "car-like": {"robot": "car"},
    "ramp and threshold": {"ramp": 0.06, "threshold": 0.02},
    "rocking": {"rocking": 0.03},
    "noisy odometry": _NOISY,
    "very noisy odometry": {"odometry_speed_noise": 0.2, "odometry_yaw_noise": 0.03},
    "noise, 0.3 s apart": _NOISY | {"clock_offset": 0.3},
    "clocks 0.2 s apart": {"clock_offset": 0.2},
    "odometry at 1 Hz": {"odometry_rate": 1.0},
    "mixture": {"robot": "skid_steer", "ramp": 0.06, "clock_offset": 0.2, "odometry_rate": 5.0},
    "reversed encoders": {"odometry_fault": "reversed_encoders"},
    "reversed turns": {"odometry_fault": "reversed_turns"},
    "millimetres": {"odometry_fault": "millimetres"},
    "degrees": {"odometry_fault": "degrees"},
    "clocks 1.5 s apart": {"clock_offset": 1.5},
    "clocks 2 s apart": {"clock_offset": 2.0},
    "frozen receiver": {"fault": "frozen", "fault_start": 16.0},
}


def figures(site: Site, seed: int, case: dict[str, Any]) -> tuple[list[float], Counter[str]]:
    """Percent ok, RMS errors in mm and degrees, and wrong poses; and the causes that were named."""
    settings = SimulationSettings(path="wheeled", seed=seed, rate=RATE, **case)
    drive = Simulator(site, settings).take(round(SECONDS * RATE))
    settled = np.flatnonzero(drive.t >= SETTLING)
    estimates = list(Tracker(site, MOUNT).follow(drive))[settled[0] :]
    causes = Counter((e.reason or e.warning).partition(":")[0] for e in estimates)
    ok = [row for row, estimate in enumerate(estimates) if estimate.status == "ok"]
    if not ok or drive.base_poses is None:
        return [0.0, np.nan, np.nan, 0.0], causes
    poses = np.array([[*estimates[row].position[:2], estimates[row].yaw] for row in ok])
    covariances = np.array([estimates[row].covariance for row in ok])
    errors = poses - drive.base_poses[settled[ok]]
    shifts, turns = errors[:, :2], np.abs(wrapped(errors[:, 2]))
    wrong = (np.hypot(*shifts.T) > 0.05) & (squared_distances(shifts, covariances[:, :2, :2]) > 25)
    wrong |= turns > np.maximum(np.radians(5), 5 * np.sqrt(covariances[:, 5, 5]))
    share = 100 * len(ok) / len(estimates)
    return [share, 1000 * rms(shifts), np.degrees(rms(turns)), wrong.sum()], causes


@click.command(help=__doc__)
@click.option("--seeds", default=5, show_default=True, type=click.IntRange(1))
def main(seeds: int) -> None:
    site = load_site(example_site_path())
    click.echo(f"{'Worst drive':20}{'ok, %':>7}{'mm':>7}{'deg':>7}{'wrong':>7}  named most")
    for name, case in CASES.items():
        runs = [figures(site, seed, case) for seed in range(seeds)]
        table = np.array([numbers for numbers, _ in runs])
        worst = table[:, 0].min(), *np.fmax.reduce(table[:, 1:])
        [(cause, _)] = sum((causes for _, causes in runs), Counter[str]()).most_common(1)
        click.echo(f"{name:20}" + "".join(f"{value:7.3g}" for value in worst) + f"  {cause}")


if __name__ == "__main__":
    main()
