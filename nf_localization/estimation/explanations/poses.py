"""The agent's pose in each frame: the truth as far as it is known, and a search for the rest."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.estimation.explanations.anchors import without_receiver
from nf_localization.estimation.explanations.frames import Frames, rotations_of
from nf_localization.estimation.explanations.robust import column_medians
from nf_localization.estimation.explanations.trial import ROUGH, Trial
from nf_localization.model import Site

_DIRECTIONS = 300  # 12° apart, which a descent covers


class Poses(NamedTuple):
    """`positions` (M, 3), `rotations` (M, 3, 3) and the agent's `gains` (M, 1). NaN is no pose."""

    positions: np.ndarray
    rotations: np.ndarray
    gains: np.ndarray

    @property
    def moments(self) -> np.ndarray:
        """(M, 3): the agent's z axis times its gain."""
        return self.rotations[..., 2] * self.gains

    def orientations(self, site: Site) -> np.ndarray:
        """As the model takes them: quaternions where the agent has a twist, or else its axes."""
        if not site.body.has_twist:
            return self.rotations[..., 2]
        known = np.isfinite(self.rotations).all(axis=(1, 2), keepdims=True)
        quaternions = Rotation.from_matrix(np.where(known, self.rotations, np.eye(3))).as_quat()
        return np.where(known[:, 0], quaternions, np.nan)

    def moved(self, steps: np.ndarray) -> "Poses":
        """By (M, 7): a shift, a turn about the agent's own axes, and the logarithm of a gain."""
        rotations = self.rotations @ Rotation.from_rotvec(steps[:, 3:6]).as_matrix()
        return Poses(self.positions + steps[:, :3], rotations, self.gains * np.exp(steps[:, 6:7]))

    def with_truth(self, frames: Frames, free: np.ndarray) -> "Poses":
        """With the frames' coordinates and axes, but for the `free` ones (M, 7)."""
        turned = rotations_of(frames.rotations[..., 2], self.rotations[..., 0])
        rotations = np.where(free[:, 5, None, None], turned, frames.rotations)
        rotations = np.where(free[:, 3, None, None], self.rotations, rotations)
        return Poses(np.where(free[:, :3], self.positions, frames.positions), rotations, self.gains)

    def of_rows(self, rows: np.ndarray) -> "Poses":
        return Poses(*(part[rows] for part in self))

    def with_rows(self, rows: np.ndarray, others: "Poses") -> "Poses":
        """With other poses, one for each marked row."""
        poses = Poses(*(part.copy() for part in self))
        for part, other in zip(poses, others, strict=True):
            part[rows] = other
        return poses


def find_poses(
    trial: Trial, frames: Frames, error: float = ROUGH, start: Poses | None = None
) -> Poses:
    """Poses near enough to the best for a descent. The readings must be usable."""
    site, placed, aimed = trial.site, frames.placed, frames.aimed
    poses = Poses(frames.positions, frames.rotations, np.ones((len(frames), 1)))
    if (unknown := ~placed | (~aimed & site.body.has_twist)).any():
        starts = start and (start.positions, start.orientations(site))
        positions, moments, sides = trial.run(frames.readings[unknown], error, starts).swapaxes(
            0, 1
        )
        rotations = rotations_of(moments, sides if site.body.has_twist else None)
        gains = np.linalg.norm(moments, axis=1, keepdims=True)
        poses = poses.with_rows(unknown, Poses(positions, rotations, gains))
        poses.positions[placed] = frames.positions[placed]
        poses.rotations[aimed] = frames.rotations[aimed]
    if (rows := ~unknown & ~aimed).any():
        poses = poses.with_rows(rows, _best_of(_spread_evenly()[None], trial, frames[rows]))
    if site.free_gain and (rows := ~unknown & aimed).any():
        poses = poses.with_rows(rows, _best_of(frames.rotations[rows, None], trial, frames[rows]))
    return poses


def poses_in(site: Site, frames: Frames) -> Poses:
    """As `find_poses`, for readings as they were recorded, and at the site's own model error."""
    site, frames = without_receiver(site, frames)
    return find_poses(Trial(site), frames, 0.0)


def _spread_evenly() -> np.ndarray:
    """Rotations whose z axes form a Fibonacci lattice on the sphere."""
    index = np.arange(_DIRECTIONS)
    heights, azimuths = 1 - (2 * index + 1) / _DIRECTIONS, index * np.pi * (3 - np.sqrt(5))
    rings = np.sqrt(1 - heights**2)
    return rotations_of(
        np.column_stack([rings * np.cos(azimuths), rings * np.sin(azimuths), heights])
    )


def _best_of(candidates: np.ndarray, trial: Trial, frames: Frames) -> Poses:
    """At the true positions, the best of rotations (M or 1, D, 3, 3), each at its best gain.

    A reading costs at most 1, and little if it is mostly noise or near a null of the field.
    """
    site, parts = trial.site, []
    candidates = np.broadcast_to(candidates, (len(frames), *candidates.shape[1:]))
    as_read = np.real if site.amplitudes == "signed" else np.abs
    chunks = min(len(frames), 1 + frames.readings.size * candidates.shape[1] // _DIRECTIONS**2)
    for rows in np.array_split(np.arange(len(frames)), chunks):
        fields = trial.coupling.fields(frames.positions[rows])[0][:, None]
        predicted = as_read(fields @ (candidates[rows] @ site.body.geometry[:, 1].T))
        readings = as_read(frames.readings[rows]).reshape(len(rows), 1, *predicted.shape[2:])
        floor = 3 * site.stacked("noise_std") + 4 * ROUGH * np.linalg.norm(fields, axis=-1)
        gains = np.ones((*predicted.shape[:2], 1, 1))
        if site.free_gain:
            is_clear = (np.abs(predicted) > floor[..., None]) & (readings != 0)
            ratios = np.where(is_clear, np.abs(readings / predicted), np.nan).reshape(
                gains.size, -1
            )
            gains = np.nan_to_num(column_medians(ratios.T), nan=1.0).reshape(gains.shape)
        sizes = np.abs(readings) + np.abs(gains * predicted) + floor[..., None]
        best = np.nansum(np.abs(readings - gains * predicted) / sizes, axis=(2, 3)).argmin(axis=1)
        parts.append((candidates[rows, best], gains[range(len(rows)), best, 0]))
    return Poses(frames.positions, *map(np.concatenate, zip(*parts, strict=True)))
