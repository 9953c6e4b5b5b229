"""Faults that last, undeclared and declared, on simulated walks through the reference room.

    scripts/with-ros python benchmark/lasting_faults.py

It prints the tables of docs/benchmarks.md. The exit status is 1 if a target is missed.
"""

import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np
from scenes import random_site
from troubles import RATE, Outcome, faults, follow, parked, slightly_off, walk, with_faulty_anchors

from nf_localization.estimation import Localizer
from nf_localization.formats import load_site
from nf_localization.model import Site

ROOM = load_site(Path(__file__).parents[1] / "config" / "reference_room.yaml")
CURED_AFTER = 30.0  # s


def row(*cells: object) -> None:
    click.echo(f"| {' | '.join(map(str, cells))} |")


def percent(shares: list[float], digits: int = 1) -> str:
    return f"{100 * np.nanmean(shares):.{digits}f}%"


def commonest_cause(outcomes: list[Outcome]) -> str:
    """Of the reasons at every tenth second, where the monitor has one."""
    fixes = [each.fixes for each in outcomes]
    reasons = [each[n].reason for each in fixes for n in range(0, len(each), round(10 * RATE))]
    causes = Counter(reason.partition(":")[0] for reason in reasons if ":" in reason)
    if not causes:
        return ""
    [(cause, count)] = causes.most_common(1)
    return f"{cause}, {count / causes.total():.0%}"


def seconds_to_recover(seed: int, settings: dict[str, Any]) -> float:
    """From a cure until the last frame that the monitor distrusts or finds frozen."""
    if not settings or "building" in settings:
        return np.nan
    timed = settings | {"fault_start": 2.0, "fault_duration": CURED_AFTER - 2.0}
    recording = walk(ROOM, seed, CURED_AFTER + 20, **timed)
    failed = np.isin(follow(ROOM, recording).fixes.status, ["poor_fit", "no_fix"])
    in_a_row = failed & np.roll(failed, 1)  # a sound frame fails once in a few thousand
    return float(max(recording.t[in_a_row].max(initial=0) - CURED_AFTER, 0))


def undeclared(seeds: range, seconds: float) -> bool:
    row("Fault", "ok", "Wrong", "Wrong, worst walk", "Commonest cause", "Trusted after a cure")
    met = True
    for name in faults(ROOM, 0, seconds):
        chosen = {seed: faults(ROOM, seed, seconds)[name] for seed in seeds}
        outcomes = [follow(ROOM, walk(ROOM, seed, seconds, **chosen[seed])) for seed in seeds]
        wait = max(seconds_to_recover(seed, chosen[seed]) for seed in seeds)
        met &= report(name, outcomes, "" if np.isnan(wait) else f"{wait:.1f} s") <= 0.01
        met &= not wait > 10
    outcomes = [follow(ROOM, walk(slightly_off(ROOM, seed), seed, seconds)) for seed in seeds]
    met &= report("anchors off by 3 mm and 0.5%", outcomes, "") <= 0.02
    return met and min(each.ok for each in outcomes) >= 0.9


def report(name: str, outcomes: list[Outcome], wait: str) -> float:
    wrong = [each.wrong for each in outcomes]
    ok, worst = percent([each.ok for each in outcomes]), percent([max(wrong)], 2)
    row(name, ok, percent(wrong, 2), worst, commonest_cause(outcomes), wait)
    return max(wrong)


def several_faulty(seeds: range) -> bool:
    row("Faulty anchors", "ok", "Wrong", "Wrong, worst walk", "Commonest cause", "")
    met = True
    hall = random_site("all faces", 65, np.random.default_rng(0))
    for site, count in (ROOM, 2), (ROOM, 3), (hall, 6):
        walks = (with_faulty_anchors(site, walk(site, seed, 30), count, seed) for seed in seeds)
        outcomes = [follow(site, recording) for recording, _ in walks]
        report(f"{count} of {len(site.ids)}", outcomes, "")
        _, ok, wrong, *_ = zip(*outcomes, strict=True)
        met &= bool(np.mean(ok) >= 0.9 and np.mean(wrong) <= 0.003)
    for gain in 0.8, 0.5:
        starts = [follow(ROOM, parked(ROOM, seed, gain), since=0.5) for seed in range(1000)]
        wrong_starts = sum(start.wrong > 0 for start in starts)
        click.echo(f"Parked at a gain of {gain}: {wrong_starts} of 1,000 starts have a wrong fix.")
    return met


def with_each(key: str, values: np.ndarray) -> Site:
    pairs = zip(ROOM.anchors, values.tolist(), strict=True)
    return replace(ROOM, anchors=tuple(replace(a, **{key: value}) for a, value in pairs))


def declared(seeds: range, seconds: float) -> bool:
    noise_stds, places = ROOM.stacked("noise_std"), np.arange(len(ROOM.anchors))
    battery = faults(ROOM, 0, seconds)["battery falls to 0.85"]
    cases = {  # with the least share of ok fixes, and the most error
        "agent_gain: drifting": (replace(ROOM, agent_gain="drifting"), battery, 0.97, 1.2),
        "offset": (with_each("offset", 8 * noise_stds * (-1) ** places), {}, 0.95, 1.7),
        "full_scale": (with_each("full_scale", 2047 * noise_stds), {}, 0.95, 1.7),
        "delay": (with_each("delay", 0.008 * (places - places.mean())), {}, 0.95, 1.7),
    }
    clean = np.mean([follow(ROOM, walk(ROOM, seed, seconds)).error for seed in seeds])
    row("Declared", "ok", "Wrong", "In 95% ellipsoid", "Median error over clean")
    met = True
    for name, (site, settings, least_ok, most_error) in cases.items():
        outcomes = [follow(site, walk(site, seed, seconds, **settings)) for seed in seeds]
        _, ok, wrong, covered, errors = map(list, zip(*outcomes, strict=True))
        ratio = np.mean(errors) / clean
        row(f"`{name}`", percent(ok), percent(wrong, 2), percent(covered), f"{ratio:.2f}")
        met &= bool(np.mean(ok) >= least_ok and ratio <= most_error)
    return met


def cost() -> None:
    """In processor time, the best of three turns."""
    swapped = walk(ROOM, 0, 40, **faults(ROOM, 0, 40)["two swapped"]).amplitudes
    runs = [(walk(ROOM, 0, 400).amplitudes, True), (swapped, True), (swapped, False)]
    localizer, times = Localizer(ROOM), np.empty((3, len(runs)))
    for turn, run in np.ndindex(times.shape):
        frames, sequential = runs[run]
        begin = time.process_time()
        localizer.locate_many(frames, sequential=sequential)
        times[turn, run] = (time.process_time() - begin) / len(frames)
    following, cold = times.min(axis=0)[1:] / times[:, 0].min()
    click.echo(f"A frame with two swapped costs {following:.0f} clean ones, and cold {cold:.0f}.")


@click.command(help=__doc__)
@click.option("--walks", type=click.IntRange(1), default=9, show_default=True)
@click.option("--seconds", type=click.FloatRange(20), default=120.0, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=100, show_default=True)
def main(walks: int, seconds: float, seed: int) -> None:
    seeds = range(seed, seed + walks)
    met = [undeclared(seeds, seconds), declared(seeds, seconds)]
    met.append(several_faulty(range(seed, seed + 3 * walks)))
    cost()
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
