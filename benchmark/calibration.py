"""Calibrates simulated reference rooms that are 2 cm, 2° and 5% off their survey.

Each seed is another room and another recording. The result is judged on fresh random poses.
"""

import time
from dataclasses import replace

import click
import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from nf_localization.estimation import Localizer
from nf_localization.estimation.calibration import calibrate
from nf_localization.estimation.explanations.anchors import with_anchors, with_coils
from nf_localization.formats import load_site
from nf_localization.formats.sites.example import example_site_path
from nf_localization.model import AgentCoil, Site
from nf_localization.model.recording import Recording
from nf_localization.simulation import SimulationSettings, Simulator
from nf_localization.simulation.survey import as_built

CASES: dict[str, dict[str, str]] = {
    "true poses": {"truth": "poses"},
    "true positions": {"truth": "positions"},
    "no truth": {},
    "no truth, walk": {"path": "tumble"},
    "no truth, 1% model error": {"trouble": "model"},
    "no truth, 3% bad readings": {"trouble": "outliers"},
    "no truth, 1 swap, 3 reversed": {"trouble": "cables"},
    "no truth, iq": {"amplitudes": "iq"},
    "no truth, magnitude": {"amplitudes": "magnitude"},
    "no truth, free gain": {"agent_gain": "free"},
    "true poses, 2% crosstalk": {"truth": "poses", "trouble": "crosstalk"},
    "true poses, coil on a plate": {"truth": "poses", "trouble": "plate"},
    "true poses, iq at 13.56 MHz": {"truth": "poses", "trouble": "radiation", "amplitudes": "iq"},
}
FRESH_FRAMES = 1000


def real_site(survey: Site, trouble: str, rng: np.random.Generator) -> Site:
    count = len(survey.anchors)
    site = as_built(survey, int(rng.integers(2**31)))
    if site.amplitudes == "iq":
        site = with_anchors(site, phase=rng.uniform(-np.pi, np.pi, count))
    if trouble == "crosstalk":
        site = with_anchors(site, crosstalk=[{id_: 0.02} for id_ in np.roll(site.ids, 1).tolist()])
    if trouble == "plate":
        site = with_coils(site, [AgentCoil(position=np.array([0, 0, 0.135]), gain=0.43)])
    if trouble == "cables":
        order, signs, pair = np.arange(count), np.ones((count, 1)), rng.permutation(count)[:2]
        order[pair], signs[rng.permutation(count)[:3]] = pair[::-1], -1
        coils = {key: site.stacked(key)[order] for key in ("position", "axis", "gain")}
        site = with_anchors(site, **coils | {"axis": signs * coils["axis"]})
    return replace(site, model_error=0.01 * (trouble == "model"), radiation=trouble == "radiation")


def record(site: Site, case: dict[str, str], frames: int, seed: int) -> Recording:
    path, truth = case.get("path", "random"), case.get("truth")
    recording = Simulator(site, SimulationSettings(path=path, seed=seed)).take(frames)
    if case.get("trouble") == "outliers":
        rng = np.random.default_rng(seed)
        bad = rng.random(recording.amplitudes.shape) < 0.03
        recording.amplitudes[bad] *= rng.normal(0, 10, bad.sum())
    positions = recording.positions if truth else None
    return replace(
        recording, positions=positions, axes=recording.axes if truth == "poses" else None
    )


def in_frame_of(site: Site, real: Site, positions: np.ndarray) -> np.ndarray:
    """Positions shifted, turned and scaled as the site's anchors are from the real ones."""
    ours, theirs = site.stacked("position"), real.stacked("position")
    our_arms, their_arms = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    turn = Rotation.align_vectors(our_arms, their_arms)[0]
    scale = np.linalg.norm(our_arms) / np.linalg.norm(their_arms)
    return ours.mean(axis=0) + scale * turn.apply(positions - theirs.mean(axis=0))


def measure(case: dict[str, str], frames: int, seed: int) -> list[float]:
    survey = replace(
        load_site(example_site_path()),
        amplitudes=case.get("amplitudes", "signed"),
        agent_gain=case.get("agent_gain", "fixed"),
        frequency=13.56e6 if case.get("trouble") == "radiation" else None,
    )
    real = real_site(survey, case.get("trouble", ""), np.random.default_rng(1000 + seed))
    recording, fresh = (
        record(real, case, frames, seed),
        record(real, {"truth": "poses"}, FRESH_FRAMES, 2000 + seed),
    )
    assert fresh.positions is not None
    before = Localizer(replace(survey, model_error=0.05)).locate_many(fresh.amplitudes[:200])
    started = time.process_time()
    site = calibrate(survey, recording).site
    seconds = time.process_time() - started
    after = Localizer(site).locate_many(fresh.amplitudes)
    ok, errors = after.status == "ok", after.position - fresh.positions
    aligned = after.position - in_frame_of(site, real, fresh.positions)
    weights = np.linalg.inv(after.covariance[ok, :3, :3])
    distances = [np.einsum("mi,mij,mj->m", e[ok], weights, e[ok]) for e in (errors, aligned)]
    medians = [
        np.nanmedian(np.linalg.norm(e, axis=1))
        for e in (before.position - fresh.positions[:200], errors)
    ]
    shares = [ok.mean(), *np.mean(np.array(distances) < chi2.ppf(0.95, 3), axis=1)]
    return [*100 * np.array(medians), *100 * np.array(shares), seconds]


@click.command(help=__doc__)
@click.option("--seeds", default=5, show_default=True)
@click.option("--frames", default=2000, show_default=True)
@click.option("--case", "names", multiple=True, type=click.Choice(list(CASES)))
def main(seeds: int, frames: int, names: tuple[str, ...]) -> None:
    print("| Recording | Survey, cm | Calibrated, cm | ok | In ellipsoid | Aligned | CPU, s |")
    print("|---" * 7 + "|")
    for name in names or CASES:
        rows = np.array([measure(CASES[name], frames, seed) for seed in range(seeds)])
        survey, error, ok, inside, aligned, seconds = rows.mean(axis=0)
        span = f"{error:.2f} ({rows[:, 1].min():.2f} to {rows[:, 1].max():.2f})"
        shares = f"{ok:.1f}% | {inside:.1f}% | {aligned:.1f}%"
        print(f"| {name} | {survey:.1f} | {span} | {shares} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
