"""The localizer's and the tracker's speed beside those of an earlier commit, in one run.

    scripts/with-ros python benchmark/against_release.py 8831452

Each version runs in a process of its own. They take turns in short rounds, so that a change in the
machine's speed hits both alike.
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

REPOSITORY = Path(__file__).parents[1]
ROUNDS = 20


def jobs() -> dict[str, tuple[int, Callable[[], object]]]:
    """Each with its number of frames. They use only what every release has."""
    from nf_localization.estimation import Localizer, Tracker, TrackerSettings
    from nf_localization.formats import load_site
    from nf_localization.simulation import SimulationSettings, Simulator

    site = load_site(REPOSITORY / "config" / "reference_room.yaml")
    localizer, paths = Localizer(site), {"random": 1000, "tumble": 5000, "wheeled": 500}
    poses, walk, drive = (
        Simulator(site, SimulationSettings(path=path)).take(count) for path, count in paths.items()
    )
    nonsense = np.random.default_rng(0).permuted(walk.amplitudes[:1000], axis=1)

    def locate(frames: np.ndarray, follows: bool) -> tuple[int, Callable[[], object]]:
        def job() -> None:
            fix = None
            for index, frame in enumerate(frames):
                fix = localizer.locate(frame, fix if follows else None, index / 50)

        return len(frames), job

    mount = TrackerSettings(coil_offset=(0.2, 0.0, 0.5))
    return {
        "A cold fix": locate(poses.amplitudes, False),
        "A tracked fix": locate(walk.amplitudes, True),
        "A frame that fits nothing, cold": locate(nonsense[:200], False),
        "The same in a run": locate(nonsense, True),
        "A step of the tracker": (len(drive), lambda: list(Tracker(site, mount).follow(drive))),
    }


def serve() -> None:
    """Times one round of all jobs for each line that it reads."""
    chosen = jobs()
    print(*chosen, sep="|", flush=True)
    for _ in sys.stdin:
        stamps = [time.process_time()]
        for _, job in chosen.values():
            job()
            stamps.append(time.process_time())
        print(*np.diff(stamps) / [count for count, _ in chosen.values()], flush=True)


def started(folder: Path | str) -> "subprocess.Popen[str]":
    path = os.pathsep.join([str(folder), str(Path(__file__).parent)])
    return subprocess.Popen(
        [sys.executable, "-c", f"import {Path(__file__).stem} as it; it.serve()"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def answer(process: "subprocess.Popen[str]") -> str:
    print(file=process.stdin, flush=True)
    assert process.stdout
    return process.stdout.readline().strip()


@click.command(help=__doc__)
@click.argument("commit")
def main(commit: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=REPOSITORY)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        with started(folder) as then, started(REPOSITORY) as now:
            names, _ = (process.stdout.readline() for process in (then, now) if process.stdout)
            rounds = [[answer(process).split() for process in (then, now)] for _ in range(ROUNDS)]
    micros = 1e6 * np.array(rounds, float)
    ratios = np.median(micros[:, 0] / micros[:, 1], axis=0)
    click.echo(f"| | Now, µs | Times as fast as {commit} |\n|---|--:|--:|")
    for name, time_now, ratio in zip(
        names.split("|"), np.median(micros[:, 1], 0), ratios, strict=True
    ):
        click.echo(f"| {name.strip()} | {time_now:.0f} | {ratio:.2f} |")


if __name__ == "__main__":
    main()
