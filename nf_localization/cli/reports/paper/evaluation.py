"""The paper's experiments, on the reference room."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nf_localization.estimation import Fixes, Localizer, LocalizerSettings
from nf_localization.estimation.reference import fit_from
from nf_localization.model import Site, orientation_error_bound, position_error_bound
from nf_localization.model.link_budget import PAPER_CIRCUIT
from nf_localization.model.rotations import wrapped
from nf_localization.model.site import AMPLITUDE_KINDS
from nf_localization.planning.layouts import copies, regular_layout
from nf_localization.planning.surfaces import Room
from nf_localization.simulation import random_poses, simulate_readings

ANCHOR_COUNTS = (5, 8, 12, 20, 40)
ROOM_SIDES = (3, 4, 5, 7, 10, 14, 20, 30)  # m
OURS, TRUTH, STRONGEST = "Ours (the default)", "ML from the truth", "Strongest anchor"
FORMULAS, REFERENCE, PRINTED = "Formulas on Table I", "Reference room", "Table I as printed"
ALGORITHMS = {"ML5D": "ml5d", "ML3D": "ml3d", "WLS": "wls", "WLS + ML3D": "cascade"}
STARTS = (1, 3)

_TABLE_I_DBM = (-50.4, -128.8)  # the "resulting powers" that the paper prints
_NOISE_DRAWS = 100  # for each pose's RMS error
_SAME_CHI2 = 0.1


@dataclass(frozen=True)
class Budget:
    """One reading of the paper's link budget."""

    signal_dbm: float
    noise_dbm: float
    median_bound: float


@dataclass(frozen=True)
class Accuracy:
    """For each pose: ML's RMS error, the bound, and the bound with the rest of the pose known."""

    ml: np.ndarray
    bound: np.ndarray
    naive_bound: np.ndarray


@dataclass(frozen=True)
class Outcome:
    """How one algorithm did in each frame."""

    errors: np.ndarray
    iterations: np.ndarray
    optimal: np.ndarray  # it fits as well as ML from the truth


@dataclass(frozen=True)
class Radiating:
    """At the paper's own frequency, for each pose. The bound is that of the radiating field."""

    bounds: np.ndarray
    errors: np.ndarray
    ok: np.ndarray


@dataclass(frozen=True)
class Evaluation:
    """`room_bounds` is (anchor counts, sides, 2): with the axis unknown, then upright and known.

    `spherical_errors` is ML's RMS error (poses, 2) in azimuth and polar angle. Angles are in rad.
    `outcomes` goes by name and number of starts, which is 0 where that has no meaning.
    `radiating` goes by the kind of amplitudes, and whether the site has `radiation`.
    """

    budgets: dict[str, Budget]
    room_bounds: np.ndarray
    position: Accuracy
    orientation: Accuracy
    spherical_errors: np.ndarray
    outcomes: dict[tuple[str, int], Outcome]
    radiating: dict[tuple[str, bool], Radiating]


def evaluate(site: Site, poses: int, seed: int, progress: Callable[[float], None]) -> Evaluation:
    """The rooms, the RMS errors and radiation, which cost more a pose, take a fifth of `poses`."""
    rng, fewer = np.random.default_rng(seed), max(1, poses // 5)
    budgets = _budgets(site, *random_poses(site, poses, rng))
    room_bounds = np.array(
        [[_room_bounds(site, n, side, fewer, rng) for side in ROOM_SIDES] for n in ANCHOR_COUNTS]
    )
    progress(0.15)
    accuracies = _accuracies(site, *random_poses(site, fewer, rng), rng)
    outcomes = _outcomes(site, poses, rng, lambda fraction: progress(0.4 + 0.5 * fraction))
    return Evaluation(budgets, room_bounds, *accuracies, outcomes, _radiating(site, fewer, rng))


def _budgets(site: Site, positions: np.ndarray, axes: np.ndarray) -> dict[str, Budget]:
    def budget(gain: float, noise_std: float) -> Budget:
        anchors = tuple(replace(anchor, gain=gain, noise_std=noise_std) for anchor in site.anchors)
        bounds = position_error_bound(replace(site, anchors=anchors), positions, axes)
        signal_dbm, noise_dbm = 20 * np.log10([gain, noise_std]) + 30
        return Budget(signal_dbm, noise_dbm, float(np.median(bounds)))

    return {
        FORMULAS: budget(PAPER_CIRCUIT.gain, PAPER_CIRCUIT.noise_std),
        REFERENCE: budget(site.anchors[0].gain, site.anchors[0].noise_std),
        PRINTED: budget(*(10 ** ((dbm - 30) / 20) for dbm in _TABLE_I_DBM)),
    }


def _room_bounds(
    site: Site, count: int, side: float, poses: int, rng: np.random.Generator
) -> tuple[float, float]:
    box = np.array([[0, 0, 0], [side, side, np.ptp(site.bounds[:, 2])]])
    room = Site(regular_layout(copies(site.anchors[0], count), Room(box, ["walls"])), box)
    positions, axes = random_poses(room, poses, rng)
    unknown = position_error_bound(room, positions, axes)
    known = position_error_bound(room, positions, [0, 0, 1], axis_known=True)
    return float(np.median(unknown)), float(np.median(known))


def _accuracies(
    site: Site, positions: np.ndarray, axes: np.ndarray, rng: np.random.Generator
) -> tuple[Accuracy, Accuracy, np.ndarray]:
    pose, squares = (site, positions, axes), np.zeros((len(positions), 4))
    for _ in range(_NOISE_DRAWS):
        fixes = fit_from(site, simulate_readings(*pose, rng), positions, axes)
        distances = np.linalg.norm(fixes.position - positions, axis=1)
        angles = 2 * np.arcsin(np.minimum(1, np.linalg.norm(fixes.axis - axes, axis=1) / 2))
        turns = wrapped(_spherical(fixes.axis) - _spherical(axes))
        squares += np.column_stack([distances, angles, turns]) ** 2
    rms = np.sqrt(squares / _NOISE_DRAWS)
    position = position_error_bound(*pose), position_error_bound(*pose, axis_known=True)
    tilt = orientation_error_bound(*pose), orientation_error_bound(*pose, position_known=True)
    return Accuracy(rms[:, 0], *position), Accuracy(rms[:, 1], *tilt), rms[:, 2:]


def _spherical(axes: np.ndarray) -> np.ndarray:
    x, y, z = axes.T
    return np.column_stack([np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)])


def _outcomes(
    site: Site, poses: int, rng: np.random.Generator, progress: Callable[[float], None]
) -> dict[tuple[str, int], Outcome]:
    """All algorithms get the same frames."""
    positions, axes = random_poses(site, poses, rng)
    frames = simulate_readings(site, positions, axes, rng)
    reference = fit_from(site, frames, positions, axes)

    def outcome(fixes: Fixes) -> Outcome:
        errors = np.linalg.norm(fixes.position - positions, axis=1)
        return Outcome(errors, fixes.iterations, fixes.chi2 <= reference.chi2 + _SAME_CHI2)

    contenders = {
        (STRONGEST, 0): LocalizerSettings(estimator="strongest_anchor"),
        **{
            (name, starts): LocalizerSettings(estimator=estimator, starts=starts)
            for starts in STARTS
            for name, estimator in ALGORITHMS.items()
        },
        (OURS, 0): LocalizerSettings(),
    }
    outcomes = {}
    for done, (key, settings) in enumerate(contenders.items()):
        progress(done / len(contenders))
        outcomes[key] = outcome(Localizer(site, settings).locate_many(frames))
    return outcomes | {(TRUTH, 0): outcome(reference)}


def _radiating(
    site: Site, poses: int, rng: np.random.Generator
) -> dict[tuple[str, bool], Radiating]:
    positions, axes = random_poses(site, poses, rng)
    results = {}
    for kind in AMPLITUDE_KINDS:
        room = replace(site, amplitudes=kind, frequency=PAPER_CIRCUIT.frequency, radiation=True)
        frames = simulate_readings(room, positions, axes, rng)
        bounds = position_error_bound(room, positions, axes)
        for is_declared in (True, False) if kind == "iq" else (True,):
            fixes = Localizer(replace(room, radiation=is_declared)).locate_many(frames)
            errors = np.linalg.norm(fixes.position - positions, axis=1)
            results[kind, is_declared] = Radiating(bounds, errors, fixes.status == "ok")
    return results
