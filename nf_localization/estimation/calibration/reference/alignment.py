"""Finds the frame and the clock of a reference, from rough positions of the coil."""

from typing import NamedTuple

import numpy as np

from nf_localization.estimation.calibration.reference.path import CoilPath
from nf_localization.estimation.explanations.frames import SAMPLE
from nf_localization.estimation.explanations.search import RATIO
from nf_localization.model import InputError
from nf_localization.model.motions import Motion

_MOST_LAGS, _LAGS_AT_ONCE = 20_000, 500  # which bound the time to seconds, and the memory
_LAG_STEP = 0.05  # of the path's extent from one lag to the next: the error of a rough fix
_MOST_MISFIT = 0.35  # of the path's extent; an unrelated path leaves about 1


class Alignment(NamedTuple):
    """`motion` takes the reference to the site. A frame at t has the reference's pose at t + lag.

    If it `is_level`, both have z upwards, and the motion only turns about z.
    """

    motion: Motion
    lag: float
    is_level: bool


def find_alignment(path: CoilPath, t: np.ndarray, positions: np.ndarray) -> Alignment:
    """Tries every lag at which the two overlap. Raises InputError unless one is clearly right."""
    rows = np.flatnonzero(np.isfinite(positions).all(axis=1))
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, SAMPLE // 2).astype(int))]
    t, positions = t[rows], positions[rows]
    extent = _extent(positions)
    _check_shape(path, extent)
    lags = _lags(path, t)
    level, tilted = (_misfits(path, t, positions, lags, each) for each in (True, False))
    is_level = bool(level.min() < 2 * tilted.min())
    misfits = level if is_level else tilted
    if not misfits.min() < _MOST_MISFIT * extent:
        raise InputError(
            "at no time offset does the reference follow the coil's path; check that both are of "
            "the same run, in metres and seconds, and that the reference is not wheel odometry"
        )
    lag = _chosen_lag(lags, misfits)
    references = path.at(t + lag, path.positions)
    rotation, shift = rigid_fit(references, positions, path.covers(t + lag), is_level)
    return Alignment(Motion(rotation, shift), lag, is_level)


def rigid_fit(
    points: np.ndarray, targets: np.ndarray, used: np.ndarray, is_level: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Rotations and shifts that take points (..., K, 3) to targets: Kabsch's fit, reweighted."""
    weights = used * 1.0
    for _ in range(3):
        shares = (weights / weights.sum(axis=-1, keepdims=True).clip(1e-300))[..., None]
        centre, target = ((each * shares).sum(axis=-2, keepdims=True) for each in (points, targets))
        products = ((targets - target) * shares).swapaxes(-1, -2) @ (points - centre)
        if is_level:
            products[..., 2, :] = products[..., :, 2] = 0
            products[..., 2, 2] = 2 * np.abs(products).sum(axis=(-1, -2))
        left, _, right = np.linalg.svd(products)
        left[..., 2] *= np.linalg.det(left @ right)[..., None]
        rotation = left @ right
        shift = target - centre @ rotation.swapaxes(-1, -2)
        misses = np.linalg.norm(points @ rotation.swapaxes(-1, -2) + shift - targets, axis=-1)
        typical = (misses * shares[..., 0]).sum(axis=-1, keepdims=True) + 1e-300
        weights = used / (1 + (misses / (2 * typical)) ** 2)
    return rotation, shift[..., 0, :]


def _extent(positions: np.ndarray) -> float:
    return float(np.linalg.norm(positions - positions.mean(axis=0), axis=1).mean())


def _check_shape(path: CoilPath, extent: float) -> None:
    spreads = np.linalg.svd(path.positions - path.positions.mean(axis=0), compute_uv=False)
    if not spreads[1] > 0.01 * spreads[0]:
        raise InputError(
            "the reference runs along one line or stands still, which fixes no frame; "
            "drive loops through the whole site"
        )
    for unit, factor in (("millimetres", 1000), ("centimetres", 100)):
        if 0.3 < _extent(path.positions) / extent / factor < 3:
            raise InputError(f"the reference seems to be in {unit}; give it in metres")


def _lags(path: CoilPath, t: np.ndarray) -> np.ndarray:
    """Evenly spaced, and overlapping by half. One of them is 0, if the clocks can be the same."""
    overlap = min(np.ptp(t), np.ptp(path.t)) / 2
    first, last = path.t[0] + overlap - t.max(), path.t[-1] - overlap - t.min()
    speed = np.linalg.norm(np.diff(path.positions, axis=0), axis=1).sum() / np.ptp(path.t)
    step = max(_LAG_STEP * _extent(path.positions) / speed, (last - first) / _MOST_LAGS)
    return step * np.arange(np.floor(first / step), np.ceil(last / step) + 1)


def _misfits(
    path: CoilPath, t: np.ndarray, positions: np.ndarray, lags: np.ndarray, is_level: bool
) -> np.ndarray:
    """For each lag, the median distance that the best motion leaves."""
    misfits = []
    for some in np.array_split(lags, 1 + len(lags) // _LAGS_AT_ONCE):
        points, used = path.at(t + some[:, None], path.positions), path.covers(t + some[:, None])
        rotation, shift = rigid_fit(points, positions, used, is_level)
        misses = np.linalg.norm(
            points @ rotation.swapaxes(1, 2) + shift[:, None] - positions, axis=2
        )
        ordered, counts = np.sort(np.where(used, misses, np.inf), axis=1), used.sum(axis=1)
        misfits.append(np.where(counts >= 10, ordered[np.arange(len(some)), counts // 2], np.inf))
    return np.concatenate(misfits)


def _chosen_lag(lags: np.ndarray, misfits: np.ndarray) -> float:
    """A path that repeats itself fits at several lags. Then only clocks that agree can decide."""
    good = np.flatnonzero(misfits**2 < RATIO * misfits.min() ** 2)
    valleys = np.split(good, np.flatnonzero(np.diff(good) > 10) + 1)
    bottoms = [valley[misfits[valley].argmin()] for valley in valleys]
    nearest = min(bottoms, key=lambda bottom: abs(lags[bottom]))
    is_wide = max(np.ptp(valley) for valley in valleys) * _LAG_STEP > 3
    if is_wide and lags[good].min() <= 0 <= lags[good].max():
        return 0.0
    if is_wide or (len(bottoms) > 1 and abs(lags[nearest]) > 10 * (lags[1] - lags[0])):
        raise InputError(
            "the path repeats itself, so the reference fits at several time offsets; "
            "drive a less regular path, or bring the two clocks to within a second"
        )
    return float(lags[nearest])
