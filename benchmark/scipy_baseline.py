"""The paper's cascade as one would write it from the text: the yardstick for our speed.

SciPy's Levenberg-Marquardt with a numeric Jacobian, the orientation from the roots of the
sixth-order polynomial, one random start, and the paper's limits of 1000 iterations and 1e-6.
"""

import numpy as np
from scipy.optimize import least_squares

from nf_localization.model import Site


class ScipyCascade:
    def __init__(self, site: Site, rng: np.random.Generator) -> None:
        self._positions, self._axes = site.stacked("position"), site.stacked("axis")
        self._gains, self._noise_stds = site.stacked("gain"), site.stacked("noise_std")
        self._bounds, self._rng = site.bounds, rng

    def locate(self, readings: np.ndarray) -> np.ndarray:
        position = self._rng.uniform(*self._bounds)
        for residuals in (self._wls_residuals, self._ml_residuals):
            position = least_squares(
                residuals, position, args=(readings,), method="lm", xtol=1e-6, max_nfev=4000
            ).x
        return position

    def _wls_residuals(self, position: np.ndarray, readings: np.ndarray) -> np.ndarray:
        alignments, strengths = self._geometry(position)
        return _misfit(alignments, readings / strengths)

    def _ml_residuals(self, position: np.ndarray, readings: np.ndarray) -> np.ndarray:
        alignments, strengths = self._geometry(position)
        levels = strengths / self._noise_stds
        return _misfit(alignments * levels[:, None], readings / self._noise_stds)

    def _geometry(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The paper's beta (N, 3), and rho / d³."""
        offsets = position - self._positions
        distances = np.linalg.norm(offsets, axis=1)
        directions = offsets / distances[:, None]
        along = (directions * self._axes).sum(axis=1, keepdims=True)
        return 1.5 * along * directions - 0.5 * self._axes, self._gains / distances**3


def _misfit(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    """design @ o - target for the best unit vector o."""
    values, vectors = np.linalg.eigh(design.T @ design)
    right = vectors.T @ (design.T @ target) / values[2]
    values = values / values[2]
    squares = [np.array([1, 2 * value, value**2]) for value in values]
    polynomial = np.convolve(np.convolve(squares[0], squares[1]), squares[2])
    for index in range(3):
        polynomial[2:] -= right[index] ** 2 * np.convolve(squares[index - 1], squares[index - 2])
    roots = np.roots(polynomial)
    axis = vectors @ (right / (values + roots.real[np.abs(roots.imag) < 1e-6].max()))
    return design @ (axis / np.linalg.norm(axis)) - target
