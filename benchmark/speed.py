"""The localizer beside the paper's cascade on SciPy, its use of cores, and `solve` on a long file.

    scripts/with-ros python benchmark/speed.py

The contenders take turns in short rounds, so that a change in the machine's speed hits all alike.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
from scenes import many_runs
from scipy_baseline import ScipyCascade

from nf_localization.estimation import Localizer
from nf_localization.formats import load_site
from nf_localization.model import Site
from nf_localization.simulation import random_poses, simulate_readings

ROOM = Path(__file__).parents[1] / "config" / "reference_room.yaml"
ROUNDS = 50


class Follower:
    """Passes each fix on to the next frame."""

    def __init__(self, localizer: Localizer, first_frame: np.ndarray) -> None:
        self.localizer, self.fix = localizer, localizer.locate(first_frame)

    def locate(self, frame: np.ndarray) -> None:
        self.fix = self.localizer.locate(frame, self.fix)


def durations(locate: Callable[[np.ndarray], object], frames: np.ndarray) -> np.ndarray:
    rows, stamps = list(frames), [time.perf_counter()]
    for frame in rows:
        locate(frame)
        stamps.append(time.perf_counter())
    return np.diff(stamps)


def single_frames(site: Site, rng: np.random.Generator) -> None:
    localizer = Localizer(site)
    cold = simulate_readings(site, *random_poses(site, 20_000, rng), rng)
    moving = simulate_readings(site, *many_runs(site, 200_000, rng), rng)
    contenders: dict[str, tuple[Callable[[np.ndarray], object], np.ndarray]] = {
        "SciPy baseline": (ScipyCascade(site, rng).locate, cold[:1000]),
        "locate(), cold": (localizer.locate, cold),
        "locate(), tracking": (Follower(localizer, moving[0]).locate, moving),
    }
    rounds = [
        [
            durations(call, np.array_split(frames, ROUNDS)[turn])
            for call, frames in contenders.values()
        ]
        for turn in range(ROUNDS)
    ]
    times = [1e6 * np.concatenate(each) for each in zip(*rounds, strict=True)]
    for name, micros in zip(contenders, times, strict=True):
        ratio, slow = times[0].mean() / micros.mean(), np.percentile(micros, 99)
        click.echo(f"{name}: mean {micros.mean():.1f} µs, 99% {slow:.0f} µs, {ratio:.0f} times")
    begin = time.perf_counter()
    localizer.locate_many(cold)
    speed_up = 1e-6 * times[1].sum() / (time.perf_counter() - begin)
    click.echo(f"locate_many: {speed_up:.2f} times a loop of locate(), on {os.cpu_count()} cores")


def run_command(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of one `nf-localization` command."""
    begin = time.perf_counter()
    command = [sys.executable, "-m", "nf_localization.cli", *map(str, arguments)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise click.ClickException(f"{' '.join(command)} failed")
    return time.perf_counter() - begin, usage.ru_maxrss / 1024


def long_files(frames: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        recording, fixes = Path(folder, "recording.csv"), Path(folder, "fixes.csv")
        run_command("simulate", ROOM, "-o", recording, "--frames", 1)
        run_command("solve", ROOM, recording, "-o", fixes)  # fills the compiler's cache
        for count in (frames // 10, frames):
            run_command("simulate", ROOM, "-o", recording, "--frames", count, "--path", "random")
            seconds, megabytes = run_command("solve", ROOM, recording, "-o", fixes, "--cold")
            click.echo(f"solve --cold, {count} frames: {seconds:.1f} s, {megabytes:.0f} MB")


@click.command(help=__doc__)
@click.option("--file-frames", default=1_000_000, show_default=True, help="0 skips `solve`.")
def main(file_frames: int) -> None:
    # First, since a child's peak memory includes that of its parent when it started.
    if file_frames:
        long_files(file_frames)
    single_frames(load_site(ROOM), np.random.default_rng(0))


if __name__ == "__main__":
    main()
