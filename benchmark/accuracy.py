"""The localizer's search, covariance and handling of faults, on simulated frames.

scripts/with-ros python benchmark/accuracy.py
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from scenes import LAYOUTS, many_runs, random_site, with_noise
from scores import Score

from nf_localization.estimation import Localizer, LocalizerSettings
from nf_localization.formats import load_site
from nf_localization.model import Coupling, Site
from nf_localization.simulation import random_poses, simulate_readings

ROOM = load_site(Path(__file__).parents[1] / "config" / "reference_room.yaml")
FAULTS = {"flipped": -1.0, "dead": 0.0, "doubled": 2.0, "missing": np.nan}


def frames_with_gains(
    site: Site, poses: tuple[np.ndarray, np.ndarray], gains: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Signed frames in which each signal is multiplied by its entry in `gains`."""
    signals = gains * Coupling(site).amplitudes(*poses)
    return signals + site.stacked("noise_std") * rng.normal(size=signals.shape)


def row(*cells: str | float | np.ndarray) -> str:
    """A Markdown table row, with numbers as percentages."""
    texts = [
        cell if isinstance(cell, str) else " / ".join(f"{x:.2%}" for x in np.atleast_1d(cell))
        for cell in cells
    ]
    return "| " + " | ".join(texts) + " |"


def certainty(count: int, rng: np.random.Generator) -> Iterator[str]:
    yield row("Case", "Optimum", "ok", "In 95% ellipsoid", "Over 50", "Size / PEB", "Median error")
    poses, gain = random_poses(ROOM, count, rng), ROOM.anchors[0].gain
    plain = LocalizerSettings(covariance="cramer_rao")
    cases = {
        "95.4 dB": (ROOM, None),
        "95.4 dB, plain bound": (ROOM, plain),
        "78.4 dB": (with_noise(ROOM, gain / 10 ** (78.4 / 20)), None),
        "103.5 dB": (with_noise(ROOM, gain / 10 ** (103.5 / 20)), None),
        "1% gain errors": (replace(ROOM, model_error=0.01), None),
    }
    for name, (site, settings) in cases.items():
        gains = 1 + site.model_error * rng.normal(size=(count, len(site.anchors)))
        frames = frames_with_gains(site, poses, gains, rng)
        score = Score(site, Localizer(site, settings).locate_many(frames), *poses)
        sizes = f"{score.size_over_bound():.2f}", f"{1e3 * np.median(score.errors):.1f} mm"
        yield row(name, score.optimal(frames), score.ok, score.covered, score.far_outside, *sizes)


def other_sites(count: int, rng: np.random.Generator) -> Iterator[str]:
    yield row("Anchors", "Optimum, worst site", "Optimum, mean", "ok, mean", "Over 50, mean")
    for anchors in (6, 8, 12, 30, 200):
        figures = []
        for layout in 3 * LAYOUTS:
            site = random_site(layout, anchors, rng)
            poses = random_poses(site, count // 10, rng)
            frames = simulate_readings(site, *poses, rng)
            score = Score(site, Localizer(site).locate_many(frames), *poses)
            figures.append((score.optimal(frames), score.ok, score.far_outside[0]))
        yield row(str(anchors), min(figures)[0], *np.mean(figures, axis=0))


def signals(count: int, rng: np.random.Generator) -> Iterator[str]:
    yield row("Signal", "Within 10 cm", "ok", "In 95% ellipsoid", "Over 50")
    for kind in ("signed", "iq", "magnitude", "free gain"):
        for tracking in (False, True):
            poses = (many_runs if tracking else random_poses)(ROOM, count * (1 + 9 * tracking), rng)
            if kind == "free gain":
                site = replace(ROOM, agent_gain="free")
                frames = frames_with_gains(
                    site, poses, rng.uniform(0.7, 1.4, (len(poses[0]), 1)), rng
                )
            else:
                site = replace(ROOM, amplitudes=kind)
                frames = simulate_readings(site, *poses, rng)
            score = Score(site, Localizer(site).locate_many(frames, sequential=tracking), *poses)
            name = f"{kind}, {'tracking' if tracking else 'cold'}"
            yield row(name, score.within_10_cm, score.ok, score.covered, score.far_outside)


def faults(count: int, rng: np.random.Generator) -> Iterator[str]:
    yield row("Fault", "Within 10 cm", "Worst anchor", "Named", "ok", "Over 50")
    localizer, anchors = Localizer(ROOM), len(ROOM.anchors)
    faulty = np.arange(count) * anchors // count
    for name, factor in {"none": 1.0, **FAULTS}.items():
        for tracking in (False, True):
            poses = (many_runs if tracking else random_poses)(ROOM, count, rng)
            gains = np.where(faulty[:, None] == np.arange(anchors), factor, 1.0)
            frames = frames_with_gains(ROOM, poses, gains, rng)
            fixes = localizer.locate_many(frames, sequential=tracking)
            score = Score(ROOM, fixes, *poses)
            named = [
                bool(excluded) if name == "none" else excluded == (ROOM.ids[anchor],)
                for excluded, anchor in zip(fixes.excluded, faulty, strict=True)
            ]
            worst = min((score.errors[faulty == anchor] < 0.1).mean() for anchor in range(anchors))
            label = f"{name}, {'tracking' if tracking else 'cold'}"
            shares = score.within_10_cm, "" if tracking else worst, float(np.mean(named)), score.ok
            yield row(label, *shares, score.far_outside[0])


def wrong_gain(count: int, rng: np.random.Generator) -> Iterator[str]:
    yield row("Gain", "ok", "ok and over 50", "ok and over 10 cm off")
    localizer, poses = Localizer(ROOM), random_poses(ROOM, count // 4, rng)
    for gain in (0.7, 0.9, 0.98, 1.1):
        frames = frames_with_gains(ROOM, poses, np.array(gain), rng)
        score = Score(ROOM, fixes := localizer.locate_many(frames), *poses)
        far = np.mean((fixes.status == "ok") & (score.errors > 0.1))
        yield row(str(gain), score.ok, score.ok * score.far_outside[0], float(far))


@click.command(help=__doc__)
@click.option("--frames", default=20_000, show_default=True)
@click.option("--seed", default=0, show_default=True)
def main(frames: int, seed: int) -> None:
    for table in (certainty, other_sites, signals, faults, wrong_gain):
        lines = table(frames, np.random.default_rng(seed))
        click.echo(header := next(lines))
        click.echo("|---" + "|--:" * (header.count("|") - 2) + "|")
        for line in lines:
            click.echo(line)
        click.echo()


if __name__ == "__main__":
    main()
