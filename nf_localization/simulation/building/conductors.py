"""Networks of straight bars, and what a current in each bar does around it.

The units are such that µ0 / 4π is 1. Every distance to a bar has the bar's radius added in
quadrature, which keeps fields finite and gives a thin bar its true inductance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

_NEAR = 2.0  # lengths of a path; farther off, the coarse rule integrates along it to 0.1%
_COARSE, _FINE = (np.polynomial.legendre.leggauss(count) for count in (2, 12))


@dataclass(frozen=True, eq=False)
class Conductors:
    """B bars, which run between the `joints` (J, 3) that their `ends` (B, 2) name.

    `loops` (B, K) has 1 or -1 where a bar is part of a loop, by the way that the loop runs.
    """

    joints: np.ndarray
    ends: np.ndarray
    loops: sparse.csr_matrix
    radius: float

    @classmethod
    def of(cls, meshes: Sequence[np.ndarray], radius: float) -> "Conductors":
        """From meshes (U, V, 3) of welded joints, which do not touch each other."""
        firsts = np.cumsum([0, *(mesh[..., 0].size for mesh in meshes)])
        ends, loops = zip(*(_welded(*mesh.shape[:2]) for mesh in meshes), strict=True)
        return cls(
            np.vstack([mesh.reshape(-1, 3) for mesh in meshes]),
            np.vstack([own + first for own, first in zip(ends, firsts[:-1], strict=True)]),
            sparse.block_diag(loops, format="csr"),
            radius,
        )

    @cached_property
    def tails(self) -> np.ndarray:
        return self.joints[self.ends[:, 0]]

    @cached_property
    def runs(self) -> np.ndarray:
        return self.joints[self.ends[:, 1]] - self.tails

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.linalg.norm(self.runs, axis=1)

    def fields_along(self, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """(M, B): the field of a unit current in each bar at points (M, 3), times directions.

        At distances a and b from its ends, a bar of length l has the field
        2 (a + b) / (a b ((a + b)² - l²)) run x (point - tail).
        """
        first, second = self._distances(points)
        total, runs = first + second, self.runs
        swirls = np.cross(points, directions) @ runs.T + directions @ np.cross(self.tails, runs).T
        return 2 * swirls * total / (first * second * (total**2 - self.lengths**2))

    def potentials_along(self, starts: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(M, B): the vector potential of a unit current in each bar, integrated along M paths.

        It points along the bar, and has the size log((a + b + l) / (a + b - l)).
        """
        lengths = self.lengths
        alignments, means = steps @ (self.runs.T / lengths), np.zeros((len(starts), len(lengths)))
        for node, weight in zip(*_COARSE, strict=True):
            totals = np.add(*self._distances(starts + (1 + node) / 2 * steps))
            means += weight * np.arctanh(lengths / totals)
        is_near = totals - lengths < 2 * _NEAR * np.linalg.norm(steps, axis=1, keepdims=True)
        paths, bars = np.nonzero(is_near & (alignments != 0))
        means[paths, bars] = self._close_potentials(starts[paths], steps[paths], bars)
        return alignments * means

    def _close_potentials(
        self, starts: np.ndarray, steps: np.ndarray, bars: np.ndarray
    ) -> np.ndarray:
        """The mean potential of one bar along each path."""
        nodes, weights = _FINE
        points = starts + (1 + nodes[:, None, None]) / 2 * steps
        offsets = points - self.joints[self.ends[bars].T][:, None]
        totals = np.sqrt((offsets**2).sum(axis=-1) + self.radius**2).sum(axis=0)
        return weights @ np.arctanh(self.lengths[bars] / totals)

    def _distances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(M, B) each: to the bars' tails and to their heads."""
        to_joints = np.sqrt(cdist(points, self.joints, "sqeuclidean") + self.radius**2)
        return to_joints.take(self.ends[:, 0], axis=1), to_joints.take(self.ends[:, 1], axis=1)


def flat_mesh(*coordinates: np.ndarray | Sequence[float] | float) -> np.ndarray:
    """The joints (U, V, 3) at these x, y and z, of which one is a single number."""
    return np.stack(np.meshgrid(*map(np.atleast_1d, coordinates), indexing="ij"), -1).squeeze()


def _welded(rows: int, columns: int) -> tuple[np.ndarray, sparse.spmatrix]:
    """The bars between neighbouring joints of a mesh, and a loop around each of its cells."""
    joints = np.arange(rows * columns).reshape(rows, columns)
    pairs = (joints[:-1], joints[1:]), (joints[:, :-1], joints[:, 1:])
    down, across = (sparse.eye(n, n - 1) - sparse.eye(n, n - 1, -1) for n in (rows, columns))
    sides = sparse.kron(sparse.eye(rows - 1), across), -sparse.kron(down, sparse.eye(columns - 1))
    return np.vstack([np.stack(pair, -1).reshape(-1, 2) for pair in pairs]), sparse.vstack(sides)
