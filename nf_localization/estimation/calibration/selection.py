"""Chooses the frames to calibrate on, in bounded memory however long the recording is."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from nf_localization.estimation.explanations.frames import Frames, rotations_of, starting_noise
from nf_localization.estimation.explanations.robust import column_medians
from nf_localization.estimation.explanations.trial import ROUGH
from nf_localization.model import InputError, Site
from nf_localization.model.readings import Conditioner
from nf_localization.model.recording import Recording
from nf_localization.model.rotations import matrices_from_quaternions

_READINGS_A_FRAME = 48  # a site of more channels gets fewer frames, so that the memory stays
_POOL = 4  # times the frames wanted, so that a recording may be three quarters pauses
_REPEATS = 8  # frames of one pose, which average its noise down to a third
_SMOOTH = 0.3  # a second difference over the reading; unrelated frames give about 3


@dataclass(frozen=True)
class Selection:
    """`repeats` (M,) says how many of the frames show the same pose as each one."""

    frames: Frames
    repeats: np.ndarray
    recorded: int

    @property
    def different_poses(self) -> int:
        return round((1 / self.repeats).sum())

    def sample(self, count: int) -> "Selection":
        rows = self.frames.sample_rows(count)
        repeats = 1 + (self.repeats[rows] - 1) * len(rows) / len(self.frames)
        return Selection(self.frames[rows], repeats, self.recorded)


def select_frames(chunks: Iterable[Recording], site: Site, max_frames: int) -> Selection:
    wanted = min(max_frames, max(20, max_frames * _READINGS_A_FRAME // len(site.channels)))
    pool, recorded = _pool(chunks, site, _POOL * wanted)
    if not len(pool):
        raise InputError(
            f"no frame can be used: one needs a true pose and a reading, or more than "
            f"{site.unknowns} readings"
        )
    groups, ranks = _same_poses(pool.readings, site)
    # Without a true position, the noise in the poses of a resting coil would pass for motion.
    rows = np.flatnonzero(pool.placed | (ranks < _REPEATS))
    rows = rows[pool[rows].sample_rows(wanted)]
    return Selection(pool[rows], np.bincount(groups[rows])[groups[rows]], recorded)


def _pool(chunks: Iterable[Recording], site: Site, size: int) -> tuple[Frames, int]:
    """Uniform samples of the frames with a true position and of the others: the lowest keys."""
    rng, recorded = np.random.default_rng(0), 0
    pool = Frames.of(np.empty(0), np.empty((0, len(site.channels))))
    keys = np.empty(0)
    for chunk in chunks:
        recorded += len(chunk)
        new = _usable(chunk, site)
        pool = Frames(
            *map(np.concatenate, zip(vars(pool).values(), vars(new).values(), strict=True))
        )
        keys = np.concatenate([keys, rng.random(len(new))])
        kinds = np.flatnonzero(pool.placed), np.flatnonzero(~pool.placed)
        kept = np.sort(np.concatenate([rows[np.argsort(keys[rows])[:size]] for rows in kinds]))
        pool, keys = pool[kept], keys[kept]
    return pool, recorded


def _usable(chunk: Recording, site: Site) -> Frames:
    """The frames that have more readings than unknowns, and a signal."""
    readings = np.asarray(chunk.amplitudes)
    if readings.shape != (len(chunk), len(site.channels)):
        raise InputError(
            f"amplitudes must have the shape (M, {len(site.channels)}), not {readings.shape}"
        )
    if np.iscomplexobj(readings) != (site.amplitudes == "iq"):
        raise InputError("amplitudes must be complex if, and only if, the site has I/Q amplitudes")
    is_usable = np.isfinite(readings) & ~Conditioner(site).clipped(readings)
    readings = np.where(is_usable, readings, np.nan)
    readings = np.abs(readings) if site.amplitudes == "magnitude" else readings
    frames = replace(
        Frames.of(np.asarray(chunk.t, float), readings), rates=_rates(readings, chunk.t)
    )
    if chunk.positions is not None:
        known = np.isfinite(chunk.positions).all(axis=1, keepdims=True)
        frames = replace(frames, positions=np.where(known, chunk.positions, np.nan))
    if chunk.quaternions is not None:
        frames = replace(frames, rotations=matrices_from_quaternions(chunk.quaternions))
    elif chunk.axes is not None and not site.body.has_twist:
        frames = replace(frames, rotations=rotations_of(chunk.axes))
    unknowns = site.unknowns - 3 * frames.placed - (2 + site.body.has_twist) * frames.aimed
    return frames[(np.isfinite(readings).sum(axis=1) > unknowns) & (np.abs(readings) > 0).any(1)]


def _rates(readings: np.ndarray, t: np.ndarray) -> np.ndarray:
    """They show only where the frames follow each other closely."""
    if len(t) < 3:
        return np.zeros(readings.shape)
    bends = np.abs(np.diff(readings, 2, axis=0) / readings[1:-1])
    is_smooth = np.pad(column_medians(bends.T) < _SMOOTH, 1, mode="edge")
    rates = np.gradient(readings, t, axis=0)
    return np.where(is_smooth[:, None] & np.isfinite(rates), rates, 0)


def _same_poses(readings: np.ndarray, site: Site) -> tuple[np.ndarray, np.ndarray]:
    """Groups the frames that agree to the rough error: each frame's group, and its rank in it."""
    sizes = np.abs(readings)
    typical = np.nan_to_num(column_medians(sizes))
    scale = np.maximum(
        typical, 2.5 / ROUGH * np.repeat(starting_noise(site, readings), len(site.body.coils))
    )
    points = np.arcsinh(np.where(np.isfinite(sizes), sizes, typical) / scale)
    tree, radius = KDTree(points), ROUGH * np.sqrt(points.shape[1])
    groups, ranks = np.full((2, len(points)), -1)
    for row, point in enumerate(points):
        if groups[row] < 0:
            alike = np.array(tree.query_ball_point(point, radius, return_sorted=True))
            alike = alike[groups[alike] < 0]
            groups[alike], ranks[alike] = row, np.arange(len(alike))
    return groups, ranks
