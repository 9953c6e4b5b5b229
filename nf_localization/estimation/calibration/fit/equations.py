"""The readings as functions of the poses and the anchors, and the elimination of the poses."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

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
        fields, gradients = Coupling(site).fields(poses.positions)
        predicted = np.einsum("mnk,mk->mn", fields, poses.moments)
        if site.amplitudes == "magnitude":
            readings = np.copysign(readings, predicted)
        self.valid = np.isfinite(readings - predicted)
        self.residuals = np.where(self.valid, readings - predicted, 0)
        self._moments = np.nan_to_num(poses.moments, nan=1.0)
        self._fields = np.where(self.valid[..., None], fields, 0)
        self._predicted = np.where(self.valid, predicted, 0)[..., None]
        slopes = np.einsum("mnjk,mk->mnj", gradients, poses.moments)
        self._slopes = np.where(self.valid[..., None], slopes, 0)
        self._arms = np.nan_to_num(poses.positions)[:, None] - site.stacked("position")
        self._reach = np.linalg.norm(self._arms, axis=-1).min(axis=1) + site.size / 1000
        gains = np.linalg.norm(self._moments, axis=1, keepdims=True)
        self.strengths = np.linalg.norm(self._fields, axis=-1) * gains
        by_position = self._slopes * self._reach[:, None, None]
        by_tilt = self._fields @ (tangents(self._moments) * gains[..., None])
        self.by_pose = np.dstack([by_position, by_tilt, self._predicted]) * poses.free[:, None]

    def by_anchor(self, hinges: np.ndarray) -> np.ndarray:
        """(M, N, 6): each reading's slope in its own anchor's log gain, position and tilts.

        Moving or turning a coil of any shape is the same as doing the opposite to the agent.
        """
        torques = np.cross(self._fields, self._moments[:, None]) - np.cross(
            self._arms, self._slopes
        )
        return np.dstack(
            [self._predicted, -self._slopes, np.einsum("mnk,nkj->mnj", torques, hinges)]
        )

    def pose_steps(self, weights: np.ndarray) -> np.ndarray:
        """(M, 6): each frame's Gauss-Newton step, shortened where it is too long to trust."""
        slopes = (self.by_pose * weights[..., None]).swapaxes(1, 2)
        normal = slopes @ slopes.swapaxes(1, 2)
        ridges = _DAMPING**2 + 1e-14 * np.trace(normal, axis1=1, axis2=2)
        normal += ridges[:, None, None] * np.eye(6)
        steps = np.linalg.solve(normal, slopes @ (self.residuals * weights)[..., None])[..., 0]
        steps /= np.maximum(1, np.linalg.norm(steps, axis=1, keepdims=True) / _LONGEST_STEP)
        steps[:, :3] *= self._reach[:, None]
        return steps


@dataclass(frozen=True)
class Projection:
    """What is left of weighted residuals once each frame's pose has absorbed all that it can.

    `basis` (M, N, K) spans what a pose can absorb. It comes from a QR factorisation, since normal
    equations lose too many digits near an anchor.
    """

    basis: np.ndarray
    residuals: np.ndarray

    @classmethod
    def of(cls, by_pose: np.ndarray, residuals: np.ndarray, weights: np.ndarray) -> "Projection":
        basis = by_pose[..., by_pose.any(axis=(0, 1))] * weights[..., None]
        frames, anchors, unknowns = basis.shape
        if unknowns:
            damping = np.broadcast_to(_DAMPING * np.eye(unknowns), (frames, unknowns, unknowns))
            basis = _orthonormal(np.hstack([basis, damping]))[:, :anchors]
        weighted = residuals * weights
        absorbed = np.einsum("mnk,mk->mn", basis, np.einsum("mnk,mn->mk", basis, weighted))
        return cls(basis, weighted - absorbed)

    @property
    def freedom(self) -> np.ndarray:
        """(M, N): the share of each reading's variance that stays in its residual."""
        return np.clip(1 - (self.basis**2).sum(axis=-1), 1e-9, 1)

    def normal_equations(self, by_anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Schur complement (6N, 6N) and its right-hand side, from weighted slopes (M, N, 6)."""
        own = block_diag(*np.einsum("mni,mnj->nij", by_anchor, by_anchor, optimize=True))
        absorbed = np.einsum("mnk,mni->mkni", self.basis, by_anchor).reshape(-1, len(own))
        return own - absorbed.T @ absorbed, np.einsum(
            "mni,mn->ni", by_anchor, self.residuals
        ).ravel()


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
        chi2 = ((equations.residuals * weights) ** 2).sum(axis=1)
        best, lowest = poses.where(chi2 < lowest, best), np.fmin(chi2, lowest)
        if remaining:
            poses = poses.moved(equations.pose_steps(weights))
    return best, lowest
