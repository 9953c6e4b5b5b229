"""The linearised fit, with the poses eliminated: its steps, its posterior and its predictions."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular

from nf_localization.estimation.calibration.fit.equations import Projection
from nf_localization.estimation.calibration.fit.unknowns import Slopes

_FOLDS = 4  # each costs a factorisation, and its fit lacks that share of the frames
PINNED = 1e12
"""A weight of the prior that leaves a value no choice."""


class Prior(NamedTuple):
    """Each value's weight (D,), and how far it is from the prior's mean."""

    weights: np.ndarray
    deviations: np.ndarray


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
        """(D, count): errors of the values."""
        result = rng.normal(size=(len(self._weights), count))
        for group, factor in self._factors:
            result[group] = solve_triangular(
                factor, result[group], lower=True, trans="T", check_finite=False
            )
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

    Block (n, m) is Xnᵀ diag(P[n, m]) Xm, with Xn the own slopes of anchor n and P each frame's
    projector. With known poses and nothing shared, each anchor is a problem of its own.
    The two values that each row of `equal` (K, 2) names change alike.
    """

    def __init__(self, slopes: Slopes, projection: Projection, equal: np.ndarray) -> None:
        self.slopes, self.projection, self.equal = slopes, projection, equal
        _, anchors, width = slopes.own.shape
        indices = np.arange(anchors * width + slopes.shared.shape[2])
        self.differences = 1.0 * (indices[:, None] == equal[:, 0]) - (
            indices[:, None] == equal[:, 1]
        )
        self._is_coupled = bool(projection.basis.size or slopes.shared.any())
        self._groups = list(indices[: anchors * width].reshape(anchors, width))
        if self._is_coupled:
            self._groups = [indices]

    def posterior(self, weights: np.ndarray, is_joined: bool = True) -> Posterior:
        differences = self.differences if is_joined else self.differences[:, :0]
        return Posterior(self._groups, self._all_matrices, weights, differences)

    def downhill(self, prior: Prior) -> np.ndarray:
        return self.pull(self.projection.residuals) - prior.weights * prior.deviations

    def pull(self, residuals: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(D,): the slopes of these rows times their residuals."""
        own = np.einsum("mnk,mn->nk", self.slopes.own[rows], residuals[rows])
        return np.append(own, np.einsum("mng,mn->g", self.slopes.shared[rows], residuals[rows]))

    def held_out_changes(self, prior: Prior, stretches: np.ndarray) -> np.ndarray:
        """(M, N): how the weighted residuals of each stretch change in a fit that lacks it."""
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
        frames, anchors, width = own.shape
        if not self._is_coupled:
            return [columns.T @ columns for columns in own.swapaxes(0, 1)]
        matrix = np.zeros((len(self._groups[0]),) * 2)
        left = shared - basis @ (basis.swapaxes(1, 2) @ shared)
        for anchor in range(anchors):
            block, mine = slice(anchor * width, (anchor + 1) * width), own[:, anchor]
            matrix[block, block] = mine.T @ mine
            matrix[anchors * width :, block] = left[:, anchor].T @ mine
            if basis.size:
                absorbed = basis[:, anchor:] @ basis[:, anchor, :, None]
                others = (absorbed * own[:, anchor:]).reshape(frames, (anchors - anchor) * width)
                matrix[anchor * width : anchors * width, block] -= others.T @ mine
        matrix[anchors * width :, anchors * width :] = np.einsum("mng,mnh->gh", shared, left)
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
