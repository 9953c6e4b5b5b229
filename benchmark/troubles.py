"""Walks with a fault that lasts, and how a sequential localizer fares. For benchmarks and tests."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scores import FAR_OUTSIDE

from nf_localization.estimation import Fixes, Localizer
from nf_localization.model import Coupling, Site
from nf_localization.model.recording import Recording
from nf_localization.simulation import SimulationSettings, Simulator

RATE = 25.0
GRACE = 2.0
"""Seconds that the monitor has to notice a fault."""


def faults(site: Site, seed: int, seconds: float) -> dict[str, dict[str, Any]]:
    """The simulator's settings for each. The seed chooses the anchors."""
    one, other = np.random.default_rng(seed).permutation(site.ids)[:2]
    return {
        "none": {},
        "one anchor dead": {"fault": "dead", "fault_anchor": one},
        "agent 2% weak": {"agent_gain": 0.98},
        "battery falls to 0.85": {"gain_decay": -np.log(0.85) / seconds},
        "read in turn": {"read_interval": 0.008},
        "clipping": {"clip_level": 2047},
        "offsets": {"offset_error": 8},
        "frozen": {"fault": "frozen", "fault_start": seconds / 3},
        "two swapped": {"fault": "swapped", "fault_anchor": f"{one},{other}"},
        "two reversed": {"fault": "flipped", "fault_anchor": f"{one},{other}"},
        "furniture": {"building": "furniture"},
        "steel floor": {"building": "steel_floor"},
    }


def walk(site: Site, seed: int, seconds: float, **settings: Any) -> Recording:
    """Every third seed drives on wheels, and the others tumble."""
    path = "wheeled" if seed % 3 == 2 else "tumble"
    chosen = SimulationSettings(seed=seed, building_seed=seed, rate=RATE, path=path, **settings)
    return Simulator(site, chosen).take(round(seconds * RATE))


def slightly_off(site: Site, seed: int) -> Site:
    """Each anchor is off by 3 mm in each coordinate, and by 0.5% in gain."""
    rng = np.random.default_rng(seed)
    anchors = (
        replace(a, position=rng.normal(a.position, 0.003), gain=a.gain * rng.normal(1, 0.005))
        for a in site.anchors
    )
    return replace(site, anchors=tuple(anchors))


def with_faulty_anchors(
    site: Site, recording: Recording, count: int, seed: int, until: float = np.inf
) -> tuple[Recording, set[str]]:
    """The same path with so many anchors dead, reversed or doubled, and their ids."""
    rng, gains = np.random.default_rng(seed), np.ones(recording.amplitudes.shape)
    faulty = rng.permutation(len(site.ids))[:count]
    gains[np.ix_(recording.t < until, faulty)] = rng.choice([0, -1, 2], count)
    readings = gains * recording.amplitudes
    readings += (gains == 0) * rng.normal(0, site.stacked("noise_std"), gains.shape)
    return replace(recording, amplitudes=readings), {site.ids[anchor] for anchor in faulty}


def parked(site: Site, seed: int, gain: float) -> Recording:
    """A second of a robot that stands somewhere, with an upright coil of this strength."""
    rng, t = np.random.default_rng(seed), np.arange(50) / 50
    positions = np.tile([*rng.uniform(*site.bounds[:, :2]), 0.5], (len(t), 1))
    signals = gain * Coupling(site).amplitudes(positions, [0, 0, 1])
    return Recording(t, rng.normal(signals, site.stacked("noise_std")), positions)


class Outcome(NamedTuple):
    """Shares are of the frames from a time on; `covered` and `error` are of the `ok` ones."""

    fixes: Fixes
    ok: float
    wrong: float
    covered: float
    error: float


def follow(site: Site, recording: Recording, since: float = GRACE) -> Outcome:
    assert recording.positions is not None
    fixes = Localizer(site).locate_many(recording.amplitudes, sequential=True, t=recording.t)
    counted = recording.t >= since
    ok = counted & (fixes.status == "ok")
    if not ok.any():
        return Outcome(fixes, 0.0, 0.0, np.nan, np.nan)
    errors = (fixes.position - recording.positions)[ok]
    whitened = np.linalg.solve(fixes.covariance[ok, :3, :3], errors[..., None])[..., 0]
    squared = (errors * whitened).sum(axis=1)
    shares = np.array([ok.sum(), (squared > FAR_OUTSIDE).sum()]) / counted.sum()
    median = np.median(np.linalg.norm(errors, axis=1))
    return Outcome(fixes, shares[0], shares[1], float(np.mean(squared < 7.815)), float(median))
