"""Frames against a site's model, as real equations, and the elimination of each frame's unknowns.

A frame's unknowns are its pose, the agent's gain, and the phase of each group of channels. Each
channel gives one *row*, or two if both I and Q are used. An anchor's W rows follow each other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nf_localization.estimation.explanations.frames import Frames
from nf_localization.estimation.explanations.poses import Poses
from nf_localization.model import Coupling, Site
from nf_localization.model.readings import usable_readings

_DAMPING = 1e-4  # makes a pose that is known, or not determined, stay where it is
_LONGEST_STEP = 0.3  # in rad, and as a share of the distance to the nearest anchor


class Equations:
    """`residuals`, `predicted` and `strengths` are rows (M, R). What is not `valid` is zero.

    The usable readings should be `turns` times `fields`, both (M, C), and at most `strongest`. The
    turns are phasors, or the signs that magnitudes have lost. I/Q readings are in `parts` rows
    each, and their phases are the best at these `weights` (M, R).
    """

    def __init__(
        self,
        site: Site,
        poses: Poses,
        frames: Frames,
        parts: int = 1,
        weights: np.ndarray | None = None,
    ) -> None:
        self.site, self.poses, self.frames, self.parts = site, poses, frames, parts
        self._model = model = Coupling(site).linearised(poses.positions, poses.orientations(site))
        self.fields, strengths = model.readings * poses.gains, model.strengths * poses.gains
        self.strongest = strengths
        readings = usable_readings(site, frames.at_the_stamps(site))
        self.turns, self._directions = np.ones(readings.shape), None
        if site.amplitudes == "magnitude":
            self.turns = np.where(self.fields != 0, np.abs(self.fields) / self.fields, 1)
            if site.is_complex:  # of the two signs, the one that a real field would have
                self._directions = self.turns * np.copysign(1, self.turns.real)
        elif site.amplitudes == "iq":
            sizes = site.model_error * np.fmax(strengths, np.abs(readings))
            lenient = 1 / np.hypot(site.per_channel("noise_std"), sizes)
            own = lenient if weights is None else weights[:, parts - 1 :: parts]
            self.turns = self._phasors(readings * self.fields.conj() * own**2)
        residuals = self.rows(readings * self.turns.conj() - self.fields)
        self.valid = np.isfinite(residuals)
        self.residuals, self.predicted, self.strengths = (
            np.where(self.valid, each, 0)
            for each in (residuals, self.rows(self.fields), np.repeat(strengths, parts, axis=1))
        )

    def rows(self, changes: np.ndarray, channels: slice = slice(None)) -> np.ndarray:
        """What changes (M, C, ...) of the fields, or of some channels', do to their rows."""
        if self._directions is not None:
            changes = (changes.T * self._directions[:, channels].T).T
        if self.parts == 1:
            return changes.real
        both = np.stack([changes.real, changes.imag], axis=2)
        return both.reshape(len(both), -1, *both.shape[3:])

    @cached_property
    def by_motion(self) -> np.ndarray:
        """(M, R, 6): the slopes in a shift and in a turn along the site's axes."""
        slopes = np.dstack([self._model.by_position, self._model.by_turn])
        return np.nan_to_num(self.rows(slopes) * self.poses.gains[..., None])

    @cached_property
    def free(self) -> np.ndarray:
        """(M, U): each frame's unknowns, among those of `Poses.moved` and then the phases.

        A reference that errs in its position is not trusted with the twist.
        """
        frames, phases = self.frames, self._groups.shape[1] * (self.parts - 1)
        loose, tilts = (frames.slack > 0) & frames.placed[:, None], ~frames.aimed
        twist = (tilts | loose.any(axis=1)) & self.site.body.has_twist
        others = np.tile([self.site.free_gain, *[True] * phases], (len(frames), 1))
        return np.column_stack([loose | ~frames.placed[:, None], tilts, tilts, twist, others])

    @cached_property
    def reach(self) -> np.ndarray:
        """(M, 1): the distance to the nearest anchor, which is each frame's unit of length."""
        arms = np.nan_to_num(self.poses.positions)[:, None] - self.site.stacked("position")
        return np.linalg.norm(arms, axis=-1).min(axis=1, keepdims=True) + self.site.size / 1000

    @cached_property
    def by_pose(self) -> np.ndarray:
        """(M, R, U): the slopes in the `free` unknowns."""
        shifts, turns = np.split(self.by_motion, 2, axis=2)
        slopes = [shifts * self.reach[..., None], turns @ self.poses.rotations, self.predicted]
        if self.parts > 1:
            slopes.append(self.rows(1j * self.fields[..., None] * self._groups))
        return np.where(self.valid[..., None] & self.free[:, None], np.dstack(slopes), 0)

    def chi2(self, weights: np.ndarray) -> np.ndarray:
        """(M,): of each frame's readings and reference."""
        return ((self.residuals * weights) ** 2).sum(axis=1) + (self._springs[1] ** 2).sum(axis=1)

    def pose_steps(self, weights: np.ndarray) -> np.ndarray:
        """(M, U): each frame's Gauss-Newton step, shortened where it is too long to trust."""
        slopes, (stiffness, pulls) = (
            (self.by_pose * weights[..., None]).swapaxes(1, 2),
            self._springs,
        )
        normal = slopes @ slopes.swapaxes(1, 2)
        ridges = stiffness**2 + 1e-14 * np.trace(normal, axis1=1, axis2=2)[:, None]
        normal += ridges[:, :, None] * np.eye(ridges.shape[1])
        downhill = slopes @ (self.residuals * weights)[..., None] + (stiffness * pulls)[..., None]
        steps = np.linalg.solve(normal, downhill)[..., 0]
        steps /= np.maximum(1, np.linalg.norm(steps[:, :7], axis=1, keepdims=True) / _LONGEST_STEP)
        steps[:, :3] *= self.reach
        return steps

    def projection(
        self, weights: np.ndarray, rows: np.ndarray | slice = slice(None)
    ) -> "Projection":
        """Of these frames. It comes from a QR factorisation, since normal equations lose too many
        digits near an anchor.
        """
        unknowns, weighted = self.free.any(axis=0), self.residuals[rows] * weights
        if not unknowns.any():
            return Projection(np.empty((*weights.shape, 0)), weighted)
        stiffness, pulls = (each[rows][:, unknowns] for each in self._springs)
        slopes = self.by_pose[rows][..., unknowns] * weights[..., None]
        basis = _orthonormal(np.hstack([slopes, stiffness[..., None] * np.eye(unknowns.sum())]))
        shares = np.einsum("mnk,mn->mk", basis, np.hstack([weighted, pulls]))
        basis = basis[:, : weights.shape[1]]
        return Projection(basis, weighted - np.einsum("mnk,mk->mn", basis, shares))

    @cached_property
    def _springs(self) -> np.ndarray:
        """(2, M, U): how stiffly and how hard each unknown is drawn to its reference."""
        springs, slack = np.zeros((2, *self.free.shape)), self.frames.slack
        stiffness = np.divide(self.frames.placed[:, None], slack, where=slack > 0, out=0 * slack)
        springs[0, :, :3] = stiffness * self.reach
        springs[1, :, :3] = np.nan_to_num(
            (self.frames.positions - self.poses.positions) * stiffness
        )
        springs[0] += _DAMPING
        return springs

    @cached_property
    def _groups(self) -> np.ndarray:
        """(C, G): 1 where a channel has the phase of a group."""
        return 1.0 * (self.site.phase_groups[:, None] == np.unique(self.site.phase_groups))

    def _phasors(self, products: np.ndarray) -> np.ndarray:
        """Each anchor's own phase, times that of its group in each frame."""
        own = np.exp(1j * self.site.per_channel("phase"))
        sums = np.nan_to_num(products * own.conj()) @ self._groups
        return own * (np.exp(1j * np.angle(sums)) @ self._groups.T)


@dataclass(frozen=True)
class Projection:
    """What is left of weighted residuals once each frame's unknowns have absorbed all they can.

    `basis` (M, R, U) spans what they can absorb.
    """

    basis: np.ndarray
    residuals: np.ndarray

    @cached_property
    def freedom(self) -> np.ndarray:
        """(M, R): the share of each row's variance that stays in its residual."""
        return np.clip(1 - (self.basis**2).sum(axis=-1), 1e-9, 1)

    def left_of(self, changes: np.ndarray) -> np.ndarray:
        """What stays of weighted changes (M, R, K) of the rows."""
        if not self.basis.size:
            return changes
        return changes - self.basis @ (self.basis.swapaxes(1, 2) @ changes)


def _orthonormal(matrices: np.ndarray) -> np.ndarray:
    """The Q of each (R, U) matrix of full rank, by Gram-Schmidt: NumPy 1.21 has no stacked QR."""
    columns = matrices.transpose(2, 0, 1).copy()
    for index, column in enumerate(columns):
        for earlier in [*columns[:index]] * 2:  # the second pass removes the first one's rounding
            column -= earlier * np.einsum("mn,mn->m", earlier, column)[:, None]
        column /= np.sqrt(np.einsum("mn,mn->m", column, column))[:, None]
    return np.ascontiguousarray(columns.transpose(1, 2, 0))


def refine_poses(
    site: Site, poses: Poses, frames: Frames, weights: np.ndarray, steps: int = 3
) -> tuple[Poses, np.ndarray]:
    """Each frame's best pose along a few Gauss-Newton steps, and its chi²."""
    best, lowest = poses, np.full(len(frames), np.inf)
    for remaining in range(steps, -1, -1):
        equations = Equations(site, poses, frames, weights.shape[1] // len(site.channels), weights)
        chi2 = equations.chi2(weights)
        rows, lowest = chi2 < lowest, np.fmin(chi2, lowest)
        best = best.with_rows(rows, poses.of_rows(rows))
        if not (remaining and equations.free[:, :7].any()):
            break
        poses = poses.moved(equations.pose_steps(weights))
    return best, lowest
