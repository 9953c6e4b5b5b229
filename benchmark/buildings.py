"""Calibrates simulated buildings, and judges the new site on fresh frames, solved cold.

Each seed is another room, with anchors 2 cm, 2° and 5% off the survey. A case runs in a process of
its own, so that its memory can be measured.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from typing import Any, NamedTuple

import click
import numpy as np
from scores import Score

from nf_localization.estimation import Localizer
from nf_localization.estimation.calibration import CalibrationSettings, calibrate
from nf_localization.formats import load_site
from nf_localization.formats.sites.example import example_site_path
from nf_localization.model import Site
from nf_localization.model.recording import Recording
from nf_localization.simulation import SimulationSettings, Simulator

FRAMES, FRESH_FRAMES = 3000, 1000


class Case(NamedTuple):
    building: str
    truth: str = "poses"  # or: none, some, drive
    amplitudes: str = "signed"
    loss: float = 0.1
    is_hall: bool = False


CASES = {
    "empty space": Case("none"),
    "furniture": Case("furniture"),
    "steel floor": Case("steel_floor"),
    "two slabs": Case("two_slabs"),
    "reinforced walls": Case("reinforced_walls"),
    "steel floor, iq, lossy": Case("steel_floor", amplitudes="iq", loss=1.0),
    "steel floor, 20 true poses": Case("steel_floor", "some"),
    "steel floor, no true poses": Case("steel_floor", "none"),
    "steel floor, a drive": Case("steel_floor", "drive"),
    "hall, steel floor": Case("steel_floor", is_hall=True),
}


def survey_of(case: Case) -> Site:
    """The hall has a grid of anchors, which are high and low in turn and face every way."""
    room = replace(load_site(example_site_path()), amplitudes=case.amplitudes, model_error=0.05)
    if not case.is_hall:
        return replace(room, bounds=np.array([[0.5, 0.5, 0.3], [9.5, 9.5, 2.4]]))
    anchors = [
        replace(
            room.anchors[0],
            id=f"a{i}_{j}",
            position=np.array([40 * i / 9, 30 * j / 7, 0.1 if (i + j) % 2 else 3.0]),
            axis=np.eye(3)[(i + 2 * j) % 3],
        )
        for i in range(10)
        for j in range(8)
    ]
    bounds = np.array([[0.5, 0.5, 0.5], [39.5, 29.5, 2.4]])
    return replace(room, anchors=tuple(anchors), bounds=bounds)


def record(case: Case, room: int, seed: int, frames: int, **motion: Any) -> Recording:
    motion |= {"building": case.building, "building_loss": case.loss, "building_seed": room}
    settings = SimulationSettings(survey_error=1.0, seed=seed, **motion)
    return Simulator(survey_of(case), settings).take(frames)


def calibrated(case: Case, room: int) -> tuple[Site, float]:
    """From ten minutes at 5 Hz. A drive's reference is 0.1 s late and wanders by 2 cm."""
    path = "wheeled" if case.truth == "drive" else "tumble"
    walk, settings = record(case, room, room, FRAMES, path=path, rate=5.0), CalibrationSettings()
    assert walk.positions is not None
    assert walk.axes is not None
    unknown = (
        np.arange(FRAMES) % (FRAMES // 20) > 0 if case.truth == "some" else case.truth != "poses"
    )
    walk.positions[unknown] = walk.axes[unknown] = np.nan
    if walk.base_poses is not None:
        wander = 0.028 * np.sin(np.outer(walk.t, [0.29, 0.21, 0]))
        late = [np.interp(walk.t - 0.1, walk.t, c) for c in np.unwrap(walk.base_poses, axis=0).T]
        walk = replace(walk, base_poses=np.transpose(late) + wander)
        settings = CalibrationSettings(coil_offset=(0.2, 0, 0.5), align=True)
    started = time.process_time()
    return calibrate(survey_of(case), walk, settings).site, time.process_time() - started


def seconds_a_fix(site: Site, frames: np.ndarray, sequential: bool) -> float:
    localizer, started = Localizer(site), time.process_time()
    localizer.locate_many(frames, sequential=sequential)
    return (time.process_time() - started) / len(frames)


def cost_over_empty_space(
    case: Case, site: Site, room: int, sequential: bool, **motion: Any
) -> float:
    """Beside the same anchors with no building, known exactly. The two take turns."""
    empty = replace(survey_of(case), model_error=0.0)
    bent = record(case, room, 3000, FRESH_FRAMES, **motion).amplitudes
    plain = Simulator(empty, SimulationSettings(**motion)).take(FRESH_FRAMES).amplitudes
    rounds = [
        seconds_a_fix(site, bent, sequential) / seconds_a_fix(empty, plain, sequential)
        for _ in range(5)
    ]
    return float(np.median(rounds))


def measure(case: Case, room: int) -> list[float]:
    site, seconds = calibrated(case, room)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    path = "wheeled" if case.truth == "drive" else "random"
    fresh = record(case, room, 1000 + room, FRESH_FRAMES, path=path, rate=2.0)
    assert fresh.positions is not None
    assert fresh.axes is not None
    before = Localizer(survey_of(case)).locate_many(fresh.amplitudes[:200]).position
    after = Score(site, Localizer(site).locate_many(fresh.amplitudes), fresh.positions, fresh.axes)
    misses = np.linalg.norm(before - fresh.positions[:200], axis=1), after.errors
    errors = [100 * np.nanmedian(each) for each in misses]
    shares = after.ok, after.covered[0], after.far_outside[0] * after.ok
    moving = "wheeled" if case.truth == "drive" else "tumble"
    costs = [
        cost_over_empty_space(case, site, room, False, path=path, rate=2.0),
        cost_over_empty_space(case, site, room, True, path=moving),
    ]
    return [*errors, *shares, after.optimal(fresh.amplitudes), *costs, seconds, megabytes]


@click.command(help=__doc__)
@click.option("--seeds", default=3, show_default=True)
@click.option("--case", "names", multiple=True, type=click.Choice(list(CASES)))
def main(seeds: int, names: tuple[str, ...]) -> None:
    titles = "Survey, cm", "Calibrated, cm", "ok", "In ellipsoid", "Wrong", "Optimum", "Cost"
    print(f"| Case | {' | '.join(titles)} | CPU, s | MB |\n|---{'|--:' * 9}|")
    for name in names or CASES:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            rows = np.array(list(pool.map(measure, [CASES[name]] * seeds, range(seeds))))
        before, after, *shares, cold, tracked, seconds, _ = rows.mean(axis=0)
        cells = [name, f"{before:.0f}", f"{after:.2f}", *(f"{share:.1%}" for share in shares)]
        cells += [f"{cold:.1f} / {tracked:.1f}", f"{seconds:.0f}", f"{rows[:, -1].max():.0f}"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
