"""Ties the frames to a reference that is itself off, and whose frame and clock are not exact."""

from dataclasses import dataclass, replace

import numpy as np

from nf_localization.estimation.calibration.reference.alignment import Alignment, rigid_fit
from nf_localization.estimation.calibration.reference.path import CoilPath
from nf_localization.estimation.explanations.frames import Frames, rotations_of
from nf_localization.model.motions import Motion

# Of the site's size. In a room: a SLAM's 3 cm, a motion capture's 0.1 mm, and a rough fix's 30 cm.
_FIRST_SLACK, _LEAST_SLACK, _MOST_SLACK = 2e-3, 1e-5, 2e-2
_FLAT = 1e-3  # of the site's size: a reference whose height varies less is that of a floor


@dataclass(frozen=True)
class Tie:
    """Gives those of the `frames` that the path covers their reference poses.

    A reference wanders slowly, so frames nearby share its error. Each frame's `slack` is so wide
    that a whole stretch together pulls no harder than that error allows. It widens only
    once the model `is_complete`: until then the reference is the better of the two. A floor's
    height is exact.
    """

    path: CoilPath
    alignment: Alignment
    is_aligned: bool  # whether the alignment is fitted
    frames: Frames
    covered: np.ndarray
    size: float
    slack: float
    is_complete: bool = False

    @classmethod
    def of(
        cls, path: CoilPath, alignment: Alignment, is_aligned: bool, frames: Frames, size: float
    ) -> "Tie":
        covered = path.covers(frames.t + alignment.lag)
        return cls(path, alignment, is_aligned, frames, covered, size, _FIRST_SLACK * size)

    def on_the_same_floor(self) -> "Tie":
        """With the reference's z = 0 at the site's."""
        motion = _at_height(self.alignment.motion, 0.0)
        return replace(self, alignment=self.alignment._replace(motion=motion))

    def applied(self, frames: Frames) -> Frames:
        turned = (
            self.alignment.motion.vectors(self._at(each))
            for each in (self.path.axes, self.path.sides)
        )
        positions, axes, sides = (
            np.where(self.covered[:, None], each, np.nan) for each in (self._positions(), *turned)
        )
        slack = np.full(positions.shape, self.slack)
        slack[:, 2] *= not self.has_exact_height
        return replace(
            frames, positions=positions, rotations=rotations_of(axes, sides), slack=slack
        )

    def refitted(self, positions: np.ndarray, good: np.ndarray) -> "Tie":
        """To the fitted positions (M, 3) of the `good` frames."""
        used, tie = self.covered & good, self
        if used.sum() < 10:
            return self
        if self.is_aligned:
            tie = replace(self, alignment=self._realigned(np.nan_to_num(positions), used))
        if not self.is_complete:
            return tie
        misses, stretches = (positions - tie._positions())[used], self.frames.stretches[used]
        sums = np.array([np.bincount(stretches, column) for column in misses.T])
        slack = np.sqrt((sums**2).sum() / used.sum() / (3 - self.has_exact_height))
        slack = np.clip(
            slack, max(self.slack / 4, _LEAST_SLACK * self.size), _MOST_SLACK * self.size
        )
        return replace(tie, slack=float(slack))

    def misfit(self, positions: np.ndarray, good: np.ndarray) -> float:
        """The RMS distance between the fitted positions and the reference, m."""
        misses = (positions - self._positions())[self.covered & good]
        return float(np.sqrt((misses**2).sum(axis=1).mean()))

    def offset_error(self, positions: np.ndarray, good: np.ndarray) -> np.ndarray:
        """(2,): how far ahead and left of its declared place the fitted positions put the coil."""
        turns = self.alignment.motion.rotation @ self._at(self.path.rotations)
        used = self.covered & good & np.isfinite(turns).all(axis=(1, 2))
        slopes = np.dstack(
            [turns[..., :2], self._velocities(), np.broadcast_to(np.eye(3), turns.shape)]
        )
        misses = (positions - self._positions())[used].ravel()
        prior = np.sqrt(used.sum()) / 30 * np.eye(6)[:2]  # what a lag explains as well is a lag
        return np.linalg.lstsq(
            np.vstack([*slopes[used], prior]), np.append(misses, [0, 0]), rcond=None
        )[0][:2]

    @property
    def has_exact_height(self) -> bool:
        return bool(
            self.alignment.is_level and np.ptp(self.path.positions[:, 2]) < _FLAT * self.size
        )

    def _at(self, values: np.ndarray, later: float = 0.0) -> np.ndarray:
        return self.path.at(self.frames.t + self.alignment.lag + later, values)

    def _positions(self, later: float = 0.0) -> np.ndarray:
        return self.alignment.motion.points(self._at(self.path.positions, later))

    def _velocities(self) -> np.ndarray:
        span = float(max(np.median(np.diff(self.path.t)), np.median(np.diff(self.frames.t))))
        return (self._positions(span) - self._positions(-span)) / (2 * span)

    def _realigned(self, positions: np.ndarray, used: np.ndarray) -> Alignment:
        misses, velocities = (positions - self._positions())[used], self._velocities()[used]
        sizes = np.linalg.norm(misses, axis=1, keepdims=True)
        weighted = velocities / (1 + (sizes / (3 * np.median(sizes) + 1e-300)) ** 2)
        later = float((weighted * misses).sum() / ((weighted * velocities).sum() + 1e-300))
        references = self._at(self.path.positions, later)
        motion = Motion(*rigid_fit(references, positions, used, self.alignment.is_level))
        if self.has_exact_height:
            motion = _at_height(motion, self.alignment.motion.shift[2])
        return Alignment(motion, self.alignment.lag + later, self.alignment.is_level)


def _at_height(motion: Motion, height: float) -> Motion:
    return Motion(motion.rotation, np.append(motion.shift[:2], height))
