"""The linearised fit, with the poses eliminated: its steps, its posterior and its predictions."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular

from nf_localization.estimation.calibration.fit.unknowns import Slopes
from nf_localization.estimation.explanations.equations import Projection

_FOLDS = 4  # each costs a factorisation, and its fit lacks that share of the frames
PINNED = 1e12
"""A weight of the prior that leaves a value no choice."""


class Prior(NamedTuple):
    """Each value's weight (D,), and how far it is from the prior's mean."""

    weights: np.ndarray
    deviations: np.ndarray

    def changed(self, marks: np.ndarray, weight: float, deviations: np.ndarray) -> "Prior":
        return Prior(
            np.where(marks, weight, self.weights), np.where(marks, deviations, self.deviations)
        )


class Posterior:
    """Of the groups of values that no reading connects, each as a Cholesky factor.

    It is conditioned on the `differences` (D, K) of the values staying as they are.
    """

    def __init__(
        self,
        groups: list[np.ndarray],
        matrices: list[np.ndarray],
        weights: np.ndarray,
        differences: np.ndarray,
    ) -> None:
        self._weights, self._differences = weights, differences
        self._factors = [
            (group, _factor(matrix, weights[group]))
            for group, matrix in zip(groups, matrices, strict=True)
        ]
        self._responses = self._solved(differences) if differences.size else differences
        self._corrections = self._responses @ np.linalg.inv(differences.T @ self._responses)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """The covariance times (D,) or (D, S)."""
        return self._conditioned(self._solved(vectors))

    def samples(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(D, count): errors of the values. Their covariance is exact if they are enough."""
        result = np.zeros((len(self._weights), count))
        for group, factor in self._factors:
            left, _, right = np.linalg.svd(rng.normal(size=(len(group), count)), False)
            white = np.sqrt(max(len(group), count)) * left @ right
            result[group] = solve_triangular(factor, white, lower=True, trans="T")
        return self._conditioned(result)

    def determined_count(self) -> float:
        """The degrees of freedom that the values take from the readings."""
        variances = -(self._corrections * self._responses).sum(axis=1)
        for group, factor in self._factors:
            variances[group] += (lapack.dtrtri(factor, lower=True)[0] ** 2).sum(axis=0)
        count = sum(len(group) for group, _ in self._factors) - self._differences.shape[1]
        return float(count - variances @ self._weights)

    def _solved(self, vectors: np.ndarray) -> np.ndarray:
        result = np.zeros(vectors.shape)
        for group, factor in self._factors:
            result[group] = cho_solve((factor, True), vectors[group], check_finite=False)
        return result

    def _conditioned(self, changes: np.ndarray) -> np.ndarray:
        return changes - self._corrections @ (self._differences.T @ changes)


class System:
    """Normal equations, from weighted slopes.

    Block (n, m) is Xnᵀ P[n, m] Xm, summed over the frames, with Xn the own slopes of anchor n and P
    the frame's projector. Unless it `is_coupled`, each anchor is a problem of its own. The two
    values that each row of `equal` (K, 2) names change alike.
    """

    def __init__(
        self, slopes: Slopes, projection: Projection, equal: np.ndarray, is_coupled: bool
    ) -> None:
        self.slopes, self.projection, self.equal = slopes, projection, equal
        _, anchors, _, width = slopes.own.shape
        indices = np.arange(anchors * width + slopes.shared.shape[2])
        self.differences = (indices[:, None, None] == equal) @ np.array([1.0, -1.0])
        own = list(indices[: anchors * width].reshape(anchors, width))
        self._groups, self._is_coupled = [indices] if is_coupled else own, is_coupled

    def posterior(self, weights: np.ndarray, is_joined: bool = True) -> Posterior:
        differences = self.differences if is_joined else self.differences[:, :0]
        return Posterior(self._groups, self._all_matrices, weights, differences)

    def downhill(self, prior: Prior) -> np.ndarray:
        return self.pull(self.projection.residuals) - prior.weights * prior.deviations

    def pull(self, residuals: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(D,): the slopes of these rows times their residuals."""
        by_anchor = residuals.reshape(self.slopes.own.shape[:3])
        own = np.einsum("mnwk,mnw->nk", self.slopes.own[rows], by_anchor[rows])
        return np.append(own, np.einsum("mng,mn->g", self.slopes.shared[rows], residuals[rows]))

    def held_out_changes(self, prior: Prior, stretches: np.ndarray) -> np.ndarray:
        """(M, R): how the weighted residuals of each stretch change in a fit that lacks it."""
        changes, downhill = np.zeros(self.projection.residuals.shape), self.downhill(prior)
        for fold in range(_FOLDS):
            rows = np.flatnonzero(stretches % _FOLDS == fold)
            matrices = self._matrices(rows)
            for whole, part in zip(self._all_matrices, matrices, strict=True):
                np.subtract(whole, part, out=part)
            rest = downhill - self.pull(self.projection.residuals, rows)
            step = Posterior(self._groups, matrices, prior.weights, self.differences).times(rest)
            changes[rows] = -self.projection.left_of(self.slopes.times(step[:, None]))[rows, :, 0]
        return changes

    @cached_property
    def _all_matrices(self) -> list[np.ndarray]:
        return self._matrices(slice(None))

    def _matrices(self, rows: np.ndarray | slice) -> list[np.ndarray]:
        """Only the lower triangles count."""
        own, shared = self.slopes.own[rows], self.slopes.shared[rows]
        basis = self.projection.basis[rows]
        frames, anchors, height, width = own.shape
        if not self._is_coupled:
            bases = basis.reshape(frames, anchors, height, basis.shape[2]).swapaxes(0, 1)
            pairs = (
                (x, x - b @ (b.swapaxes(1, 2) @ x) if b.size else x)
                for x, b in zip(own.swapaxes(0, 1), bases, strict=True)
            )
            return [x.reshape(-1, width).T @ left.reshape(-1, width) for x, left in pairs]
        matrix = np.zeros((len(self._groups[0]),) * 2)
        left = shared - basis @ (basis.swapaxes(1, 2) @ shared)
        for row in range(anchors * height):
            anchor, mine = row // height, own[:, row // height, row % height]
            block = slice(anchor * width, (anchor + 1) * width)
            matrix[block, block] += mine.T @ mine
            matrix[anchors * width :, block] += left[:, row].T @ mine
            if basis.size:
                absorbed = basis[:, anchor * height :] @ basis[:, row, :, None]
                others = np.einsum(
                    "mnw,mnwk->mnk", absorbed.reshape(frames, -1, height), own[:, anchor:]
                )
                matrix[anchor * width : anchors * width, block] -= (
                    others.reshape(frames, -1).T @ mine
                )
        matrix[anchors * width :, anchors * width :] = np.tensordot(shared, left, ((0, 1), (0, 1)))
        return [matrix]


def _factor(matrix: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Rounding can leave the information a little below zero, which a ridge then outweighs."""
    ridge = 1e-14 * np.abs(matrix.diagonal())
    while True:
        total = matrix.copy()
        total[np.diag_indices_from(total)] += weights + ridge
        try:
            return cholesky(total.T, overwrite_a=True).T
        except np.linalg.LinAlgError:
            ridge = 100 * ridge + 1e-12
