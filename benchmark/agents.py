"""Agents of several coils, large coils, clocks and complex fields: accuracy and speed, solved cold.

    scripts/with-ros python benchmark/agents.py

The contenders for speed take turns in short rounds, so that a change in the machine's speed hits
all alike.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation
from scores import Score

from nf_localization.estimation import Localizer
from nf_localization.formats import load_site
from nf_localization.model import Agent, AgentCoil, Coupling, Plane, Site
from nf_localization.simulation import random_poses, simulate_readings

ROUNDS = 20


def cases() -> dict[str, Site]:
    room = load_site(Path(__file__).parents[1] / "config" / "reference_room.yaml")
    room = replace(room, bounds=np.array([[0.5, 0.5, 0.3], [9.5, 9.5, 2.5]]))
    x, y, z = np.eye(3)
    crossed = [
        AgentCoil(id_, 0.03 * axis, axis) for id_, axis in zip("uvw", (x, y, z), strict=True)
    ]
    free = [replace(coil, frequency=20e3 + 500 * index) for index, coil in enumerate(crossed)]
    tool, pair = (
        Agent("tool", coils=tuple(crossed)),
        (AgentCoil("a", 0.3 * x), AgentCoil("b", -0.3 * x)),
    )
    source = [
        replace(a, position=0 * x, axis=axis)
        for a, axis in zip(room.anchors, (x, y, z), strict=False)
    ]
    cube = Site(tuple(source), np.array([[0.5, -2, -1], [3, 2, 1]]), agents=(tool,))
    iq = replace(room, amplitudes="iq")
    clocks = [replace(a, clock=str(index // 6)) for index, a in enumerate(room.anchors)]
    radiating = replace(iq, radiation=True, frequency=13.56e6)
    return {
        "One coil": room,
        "Three crossed coils": replace(room, agents=(tool,)),
        "The same, each on its own oscillator": replace(
            iq, agents=(Agent("tool", coils=tuple(free)),)
        ),
        "The same tool, and three crossed anchors": cube,
        "A robot's two upright coils, 0.6 m apart": replace(
            room, agents=(Agent("robot", coils=pair, level=True),)
        ),
        "One coil of 50 cm": replace(
            room, agents=(Agent("hoop", coils=(AgentCoil(diameter=0.5),)),)
        ),
        "One coil, and anchors on two clocks": replace(iq, anchors=tuple(clocks)),
        "One coil at 13.56 MHz": radiating,
        "The same over steel": replace(radiating, planes=(Plane(-0.15 * z, z),)),
    }


def on_scipy(site: Site, rng: np.random.Generator) -> Callable[[np.ndarray], object]:
    """SciPy's Levenberg-Marquardt on the same two costs, from one random start."""
    coupling, noise = Coupling(site), site.per_channel("noise_std")

    def residuals(pose: np.ndarray, readings: np.ndarray, error: float) -> np.ndarray:
        model = coupling.linearised(pose[:3], Rotation.from_rotvec(pose[3:]).as_quat())
        return (readings - model.readings) / np.hypot(noise, error * model.strengths)

    def locate(readings: np.ndarray) -> np.ndarray:
        pose = np.append(rng.uniform(*site.bounds), rng.normal(size=3))
        for error in (0.05, 0.0):
            pose = least_squares(residuals, pose, args=(readings, error), method="lm").x
        return pose

    return locate


def seconds_a_frame(locate: Callable[[np.ndarray], object], frames: np.ndarray) -> float:
    begin = time.process_time()
    for frame in frames:
        locate(frame)
    return (time.process_time() - begin) / len(frames)


@click.command(help=__doc__)
@click.option("--frames", "count", default=10_000, show_default=True)
def main(count: int) -> None:
    rng, sites = np.random.default_rng(0), cases()
    truths = {name: random_poses(site, count, rng) for name, site in sites.items()}
    frames = {name: simulate_readings(site, *truths[name], rng) for name, site in sites.items()}
    jobs = [(Localizer(site).locate, frames[name][:4000]) for name, site in sites.items()]
    tool = "Three crossed coils"
    times = np.array(
        [
            [seconds_a_frame(locate, rows[turn::ROUNDS]) for locate, rows in jobs]
            + [
                seconds_a_frame(
                    on_scipy(sites[tool], rng), frames[tool][turn : turn + 100 : ROUNDS]
                )
            ]
            for turn in range(ROUNDS)
        ]
    ).mean(axis=0)
    click.echo("| Case | Optimum | `ok` | In ellipsoid | Wrong | Position | Rotation | Cost |")
    click.echo("|---|--:|--:|--:|--:|--:|--:|--:|")
    for (name, site), seconds in zip(sites.items(), times, strict=False):
        score = Score(site, Localizer(site).locate_many(frames[name]), *truths[name])
        click.echo(
            f"| {name} | {score.optimal(frames[name]):.2%} | {score.ok:.1%} "
            f"| {score.covered[0]:.1%} / {score.covered[1]:.1%} | {score.far_outside.max():.2%} "
            f"| {1e3 * np.median(score.errors):.1f} mm "
            f"| {np.degrees(np.median(score.angles)):.2f}° "
            f"| {seconds / times[0]:.1f} |"
        )
    click.echo(f"{tool}: {times[-1] / times[1]:.0f} times as fast as SciPy from one start")


if __name__ == "__main__":
    main()
