"""The readings as functions of the poses and the anchors, and the elimination of the poses."""

from dataclasses import dataclass

import numpy as np

from nf_localization.estimation.calibration.fit.poses import Poses
from nf_localization.model import Coupling, Site
from nf_localization.model.directions import tangents

_DAMPING = 1e-4  # makes a pose that is known, or not determined, stay where it is
_LONGEST_STEP = 0.3  # in rad, and as a share of the distance to the nearest anchor


class Equations:
    """Readings (M, N) against a site's model. Whatever is not `valid` is zero.

    `by_pose` (M, N, 6) is the model's slope in the free unknowns of `Poses`, with the distance to
    the nearest anchor as the unit of length. `strengths` are the sizes of the fields.
    """

    def __init__(self, site: Site, poses: Poses, readings: np.ndarray) -> None:
        model = Coupling(site).linearised(poses.positions, poses.moments)
        readings = readings - site.stacked("offset")
        if site.amplitudes == "magnitude":
            readings = readings * np.copysign(1, model.readings)
        self.valid = np.isfinite(readings - model.readings)
        self.residuals, self.predicted, self.strengths = (
            np.where(self.valid, each, 0)
            for each in (readings - model.readings, model.readings, model.strengths)
        )
        arms = np.nan_to_num(poses.positions)[:, None] - site.stacked("position")
        self.reach = np.linalg.norm(arms, axis=-1).min(axis=1) + site.size / 1000
        by_tilt = model.by_moment @ (tangents(poses.moments) * poses.gains[..., None])
        slopes = np.dstack([model.by_position * self.reach[:, None, None], by_tilt, model.readings])
        self.by_pose = np.where(self.valid[..., None] & poses.free[:, None], slopes, 0)
        self._stiffness = np.full(poses.free.shape, _DAMPING)
        self._pulls = np.zeros(poses.free.shape)
        self._stiffness[:, :3] += poses.stiffness * self.reach[:, None]
        self._pulls[:, :3] = poses.pulls

    def chi2(self, weights: np.ndarray) -> np.ndarray:
        """(M,): of each frame's readings and reference."""
        return ((self.residuals * weights) ** 2).sum(axis=1) + (self._pulls**2).sum(axis=1)

    def pose_steps(self, weights: np.ndarray) -> np.ndarray:
        """(M, 6): each frame's Gauss-Newton step, shortened where it is too long to trust."""
        slopes = (self.by_pose * weights[..., None]).swapaxes(1, 2)
        normal = slopes @ slopes.swapaxes(1, 2)
        ridges = self._stiffness**2 + 1e-14 * np.trace(normal, axis1=1, axis2=2)[:, None]
        normal += ridges[:, :, None] * np.eye(6)
        downhill = slopes @ (self.residuals * weights)[..., None]
        downhill += (self._stiffness * self._pulls)[..., None]
        steps = np.linalg.solve(normal, downhill)[..., 0]
        steps /= np.maximum(1, np.linalg.norm(steps, axis=1, keepdims=True) / _LONGEST_STEP)
        steps[:, :3] *= self.reach[:, None]
        return steps

    def projection(
        self, weights: np.ndarray, rows: np.ndarray | slice = slice(None)
    ) -> "Projection":
        """Of these rows. It comes from a QR factorisation, since normal equations lose too many
        digits near an anchor.
        """
        unknowns = self.by_pose.any(axis=(0, 1))
        basis = self.by_pose[rows][..., unknowns] * weights[..., None]
        weighted, anchors = self.residuals[rows] * weights, weights.shape[1]
        if not unknowns.any():
            return Projection(basis, weighted)
        springs = self._stiffness[rows][:, unknowns, None] * np.eye(unknowns.sum())
        basis = _orthonormal(np.hstack([basis, springs]))
        shares = np.einsum(
            "mnk,mn->mk", basis, np.hstack([weighted, self._pulls[rows][:, unknowns]])
        )
        basis = basis[:, :anchors]
        return Projection(basis, weighted - np.einsum("mnk,mk->mn", basis, shares))


@dataclass(frozen=True)
class Projection:
    """What is left of weighted residuals once each frame's pose has absorbed all that it can.

    `basis` (M, N, K) spans what a pose can absorb.
    """

    basis: np.ndarray
    residuals: np.ndarray

    @property
    def freedom(self) -> np.ndarray:
        """(M, N): the share of each reading's variance that stays in its residual."""
        return np.clip(1 - (self.basis**2).sum(axis=-1), 1e-9, 1)

    def left_of(self, changes: np.ndarray) -> np.ndarray:
        """What stays of weighted changes (M, N, K) of the readings."""
        return changes - self.basis @ (self.basis.swapaxes(1, 2) @ changes)


def _orthonormal(matrices: np.ndarray) -> np.ndarray:
    """The Q of each (N, K) matrix of full rank, by Gram-Schmidt: NumPy 1.21 has no stacked QR."""
    columns = matrices.transpose(2, 0, 1).copy()
    for index, column in enumerate(columns):
        for earlier in [*columns[:index]] * 2:  # the second pass removes the first one's rounding
            column -= earlier * np.einsum("mn,mn->m", earlier, column)[:, None]
        column /= np.sqrt(np.einsum("mn,mn->m", column, column))[:, None]
    return np.ascontiguousarray(columns.transpose(1, 2, 0))


def refine_poses(
    site: Site, poses: Poses, readings: np.ndarray, weights: np.ndarray, steps: int = 3
) -> tuple[Poses, np.ndarray]:
    """Each frame's best pose along a few Gauss-Newton steps, and its chi²."""
    best, lowest = poses, np.full(len(readings), np.inf)
    for remaining in range(steps if poses.free.any() else 0, -1, -1):
        equations = Equations(site, poses, readings)
        chi2 = equations.chi2(weights)
        rows, lowest = chi2 < lowest, np.fmin(chi2, lowest)
        best = best.with_rows(rows, poses.positions[rows], poses.moments[rows])
        if remaining:
            poses = poses.moved(equations.pose_steps(weights))
    return best, lowest
