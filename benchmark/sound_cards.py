"""Sites and samples for the sound card's benchmarks and tests, and the accuracy that they give.

scripts/with-ros python benchmark/sound_cards.py
"""

from dataclasses import replace
from typing import Any

import click
import numpy as np
from scores import Score

from nf_localization.estimation import Localizer
from nf_localization.formats import load_site
from nf_localization.formats.sites.example import example_site_path
from nf_localization.model import Agent, Site, position_error_bound
from nf_localization.model.carriers import FRAME_RATE
from nf_localization.model.recording import Recording
from nf_localization.planning.layouts import copies, regular_layout
from nf_localization.planning.surfaces import Room
from nf_localization.receiver.demodulation import judge_of
from nf_localization.receiver.samples.bank import LockInBank
from nf_localization.simulation import SimulationSettings
from nf_localization.simulation.samples import BLOCK_FRAMES, SampleSettings, SampleSimulator

GAIN = 0.02  # so that an input clips within 27 cm of an anchor
TOOL = load_site(example_site_path("tool_room")).agents


def audio_site(anchors: int = 12, agents: int = 1, anchors_transmit: bool = False) -> Site:
    """The reference room, with its ratio of gain to noise. The agents are r1, r2 and so on."""
    room = load_site(example_site_path())
    coils = list(room.anchors)
    if anchors != len(coils):
        coils = list(regular_layout(copies(coils[0], anchors), Room(room.bounds, ["walls"], 0.0)))
    noise_std = GAIN * coils[0].noise_std / coils[0].gain
    coils = [replace(coil, gain=GAIN, noise_std=noise_std) for coil in coils]
    robots = [Agent(f"r{n + 1}", frequency=19_000.0 - 400 * n) for n in range(agents)]
    if anchors_transmit:
        coils = [replace(coil, frequency=20_000.0 - 200 * n) for n, coil in enumerate(coils)]
        robots = [replace(robot, frequency=None) for robot in robots]
    return replace(room, anchors=tuple(coils), agents=tuple(robots), amplitudes="iq")


def sampled(site: Site, seconds: float, **choices: Any) -> tuple[np.ndarray, Recording]:
    """The samples, and the truth at each frame. `choices` are settings of either kind."""
    sampling = {key: choices.pop(key) for key in SampleSettings.declared() if key in choices}
    simulator = SampleSimulator(site, SimulationSettings(**choices), SampleSettings(**sampling))
    blocks = [simulator.take() for _ in range(round(seconds * FRAME_RATE / BLOCK_FRAMES))]
    samples = np.concatenate([block for block, _ in blocks], dtype=np.float32)
    return samples, Recording.concatenate(truth for _, truth in blocks)


def demodulated(
    site: Site, samples: np.ndarray, agent: str = "r1", rate: int = 48_000, piece: int = 48_000
) -> tuple[Recording, LockInBank]:
    site = site.of_agent(agent)
    lock_in = LockInBank(site, rate, samples.shape[1], judge_of(site))
    parts = [lock_in.feed(samples[at : at + piece]) for at in range(0, len(samples), piece)]
    return Recording.concatenate([*parts, lock_in.finish()]), lock_in


def figures(site: Site, frames: Recording, truth: Recording) -> tuple[float, float, float, float]:
    """The share `ok`, the median error over the median bound, and the shares covered and wrong."""
    truth = truth[np.rint(frames.t * FRAME_RATE).astype(int)]
    assert truth.positions is not None
    assert truth.axes is not None
    assert truth.orientations is not None
    fixes = Localizer(site).locate_many(frames.amplitudes, sequential=True, t=frames.t)
    score = Score(site, fixes, truth.positions, truth.axes)
    bound = np.median(position_error_bound(site, truth.positions, truth.orientations))
    ratio = np.median(score.errors[fixes.status == "ok"]) / bound
    return score.ok, float(ratio), score.covered[0], score.far_outside[0] * score.ok


CASES: dict[str, tuple[Site, dict[str, Any]]] = {
    "Anchors listen to one hand-held coil": (audio_site(), {}),
    "Anchors listen to six robots": (audio_site(agents=6), {"path": "wheeled"}),
    "A robot listens": (audio_site(anchors_transmit=True), {"path": "wheeled"}),
    "A robot listens, with 30 dropouts a minute": (
        audio_site(anchors_transmit=True),
        {"path": "wheeled", "dropouts": 30.0},
    ),
    "A tool of three coils listens": (replace(audio_site(anchors_transmit=True), agents=TOOL), {}),
}


@click.command()
@click.option("--seeds", default=6, show_default=True)
def main(seeds: int) -> None:
    click.echo("| Case | `ok` | Worst run | Error over bound | In the 95% ellipsoid | Wrong |")
    click.echo("|---|--:|--:|--:|--:|--:|")
    for name, (site, choices) in CASES.items():
        runs = []
        for seed in range(seeds):
            agent = site.agents[seed % len(site.agents)].id
            samples, truth = sampled(site, 20, seed=10 * seed, agent=agent, **choices)
            runs.append(figures(site, demodulated(site, samples, agent)[0], truth))
        (ok, ratio, covered, wrong), worst = np.mean(runs, axis=0), min(runs)[0]
        click.echo(
            f"| {name} | {ok:.1%} | {worst:.1%} | {ratio:.2f} | {covered:.1%} | {wrong:.2%} |"
        )


if __name__ == "__main__":
    main()
