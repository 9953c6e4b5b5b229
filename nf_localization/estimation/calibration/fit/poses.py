"""The coil's pose in each frame: the truth as far as it is known, and a search for the rest."""

from dataclasses import dataclass, replace

import numpy as np

from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.estimation.explanations.frames import Frames
from nf_localization.estimation.explanations.trial import ROUGH, Outcome
from nf_localization.estimation.explanations.truth import with_truth
from nf_localization.estimation.fix import Fixes
from nf_localization.estimation.localizer import Localizer
from nf_localization.model import Coupling, Site
from nf_localization.model.directions import tangents
from nf_localization.model.readings import usable_readings, with_ideal_receiver


@dataclass(frozen=True)
class Poses:
    """`moments` (M, 3) are the axes times the agent's gain. NaN marks a frame with no pose.

    `free` (M, 6) marks the unknowns among x, y, z, two tilts and the logarithm of that gain.
    A coordinate with a `stiffness` (M, 3), in 1/m, is drawn towards its `reference` (M, 3).
    """

    positions: np.ndarray
    moments: np.ndarray
    free: np.ndarray
    reference: np.ndarray
    stiffness: np.ndarray

    @classmethod
    def of(cls, site: Site, frames: Frames, positions: np.ndarray, moments: np.ndarray) -> "Poses":
        """These poses, but for what the frames know exactly."""
        loose = (frames.slack > 0) & frames.placed[:, None]
        free_gain = np.full(len(frames), site.free_gain)
        tilts = ~frames.aimed, ~frames.aimed
        free = np.column_stack([loose | ~frames.placed[:, None], *tilts, free_gain])
        signs = np.where((moments * frames.axes).sum(axis=1, keepdims=True) < 0, -1, 1)
        aimed = signs * np.linalg.norm(moments, axis=1, keepdims=True) * frames.axes
        return cls(
            np.where(free[:, :3], positions, frames.positions),
            np.where(frames.aimed[:, None], aimed, moments),
            free,
            frames.positions,
            loose / np.where(loose, frames.slack, 1),
        )

    @property
    def pulls(self) -> np.ndarray:
        """(M, 3): from each position to its reference, in standard deviations."""
        return np.nan_to_num((self.reference - self.positions) * self.stiffness)

    @property
    def gains(self) -> np.ndarray:
        return np.linalg.norm(self.moments, axis=1, keepdims=True)

    def moved(self, steps: np.ndarray) -> "Poses":
        axes = self.moments / self.gains + np.einsum(
            "mij,mj->mi", tangents(self.moments), steps[:, 3:5]
        )
        gains = self.gains * np.exp(steps[:, 5:]) / np.linalg.norm(axes, axis=1, keepdims=True)
        return replace(self, positions=self.positions + steps[:, :3], moments=gains * axes)

    def with_rows(self, rows: np.ndarray, positions: np.ndarray, moments: np.ndarray) -> "Poses":
        """With other poses, one for each marked row."""
        poses = replace(self, positions=self.positions.copy(), moments=self.moments.copy())
        poses.positions[rows], poses.moments[rows] = positions, moments
        return poses


def locate(site: Site, frames: Frames) -> Fixes:
    """Cold fixes. I/Q readings may have been made real already."""
    kind = complex if site.amplitudes == "iq" else float
    return Localizer(site).locate_many(frames.readings.astype(kind))


def find_poses(site: Site, frames: Frames) -> Poses:
    """Poses near enough to the best for a descent, with no start needed."""
    frames = replace(frames, readings=usable_readings(site, frames.readings))
    site, found = with_ideal_receiver(site), np.empty((2, 0, 3))
    if not frames.placed.all():
        fixes = locate(site, frames[~frames.placed])
        found = np.array([fixes.position, fixes.axis * fixes.agent_gain[:, None]])
    return Poses.of(site, frames, *with_truth(site, Coupling(site), frames, Outcome(*found)))


def without_receiver(site: Site) -> Site:
    """The site for real frames in which offsets, clipping, phases and delays are allowed for."""
    zeros = np.zeros(len(site.anchors))
    return with_anchors(with_ideal_receiver(site), delay=zeros, phase=zeros)


def roughly(site: Site) -> Site:
    """With the model error that a site is taken to have before it is calibrated."""
    return replace(site, model_error=max(site.model_error, 2 * ROUGH))
