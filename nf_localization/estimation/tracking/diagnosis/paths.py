"""How well odometry explains the coil's path. Points of the plane are complex.

The path by odometry is laid onto the coil's by the best rotation, shift and moderate scale.
"""

import math

import numpy as np

from nf_localization.estimation.tracking.inputs import odometry as log

# What the filter can learn is no mistake, so every path may choose among these.
_TURN_SCALES = np.array([0.55, 0.75, 1.0, 1.3])
_PIVOTS = np.array([-0.02, -0.01, 0.0, 0.01, 0.02])  # of the site's diagonal
_SCALES = 0.4, 2.5
_NOISE = 2e-3  # of the site's diagonal: 3 cm in a room
_ROUGHNESS = 0.1  # of the path's RMS extent


def steps_of(samples: np.ndarray, yaws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Steps in the base's frame and turns (K - 1,) of a log's samples, had they these yaws."""
    turns = np.angle(np.exp(1j * np.diff(yaws)))
    steps = np.diff(samples[:, log.X] + 1j * samples[:, log.Y])
    return steps * np.exp(-1j * (yaws[:-1] + turns / 2)), turns


def summed_at(t: np.ndarray, samples: np.ndarray, changes: np.ndarray) -> np.ndarray:
    return np.interp(t, samples[:, log.TIME], np.cumsum(np.append(0, changes)))


def misfits(
    travel: np.ndarray,
    turn: np.ndarray,
    units: np.ndarray,
    coils: np.ndarray,
    lever: complex,
    size: float,
) -> np.ndarray:
    """(U, C), from 0 for a good fit to 1 for none, for each unit of length and each candidate.

    `travel` and `turn` (C, K) are each candidate's sums at the times of the `coils` (K,).
    """
    yaws = turn[:, None] * _TURN_SCALES[:, None]
    steps = np.diff(travel, prepend=travel[:, :1])[:, None]
    paths = np.cumsum(steps * np.exp(1j * (yaws - np.diff(yaws, prepend=yaws[..., :1]) / 2)), -1)
    paths, facings, coils = _centred(paths), _centred(np.exp(1j * yaws)), _centred(coils)
    units, levers = units[:, None, None, None], (lever - size * _PIVOTS)[:, None, None]
    overlaps = np.abs(units * _inner(coils, paths) + levers * _inner(coils, facings))
    squares = (
        units**2 * _inner(paths, paths).real + abs(levers) ** 2 * _inner(facings, facings).real
    )
    squares += 2 * units * (levers * _inner(paths, facings)).real
    scales, extent = (overlaps / (squares + 1e-300)).clip(*_SCALES), _inner(coils, coils).real
    errors = (extent - 2 * scales * overlaps + scales**2 * squares).min(axis=(1, 3))
    return (errors / ((_NOISE * size) ** 2 + _ROUGHNESS**2 * extent)).clip(0, 1)


def sidestepping(travel: np.ndarray) -> np.ndarray:
    """(C,), from 0 for a base that only drives ahead or back to 1 for one that is 20° off that."""
    steps = np.diff(travel)
    share = (steps.imag**2).sum(axis=1) / ((np.abs(steps) ** 2).sum(axis=1) + 1e-300)
    return np.minimum(share / math.sin(math.radians(20)) ** 2, 1.0)


def _centred(points: np.ndarray) -> np.ndarray:
    return points - points.sum(axis=-1, keepdims=True) / points.shape[-1]


def _inner(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first.conj() * second).sum(axis=-1) / first.shape[-1]
