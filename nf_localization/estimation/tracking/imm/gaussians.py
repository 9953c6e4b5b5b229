"""A Gaussian over n states, as one array (1 + n, n): its mean, and below that its covariance."""

import numpy as np

from nf_localization.kernel.jit import entry_point, kernel
from nf_localization.kernel.rows import combine_rows, inner


@kernel
def propagate(gaussian: np.ndarray, jacobian: np.ndarray, scratch: np.ndarray) -> None:
    """P = F P Fᵀ, in place. `jacobian` and `scratch` are (k, n): F's other rows are those of I."""
    moved, states = scratch.shape
    covariance = gaussian[1:]
    for i in range(moved):
        combine_rows(jacobian[i], covariance, scratch[i])
    for i in range(moved):
        for j in range(states):
            cell = (
                scratch[i, j] if j >= moved else inner(scratch[i], jacobian[j]) if j <= i else 0.0
            )
            covariance[i, j] = covariance[j, i] = cell


@kernel
def blend(first: np.ndarray, second: np.ndarray, share: float, result: np.ndarray) -> None:
    """The Gaussian with the moments of two. The result may take the place of either."""
    rest, states = 1.0 - share, result.shape[1]
    for row in range(len(result) - 1, -1, -1):  # the means last
        apart = share * rest * (first[0, row - 1] - second[0, row - 1]) if row else 0.0
        for j in range(states):
            within = rest * first[row, j] + share * second[row, j]
            result[row, j] = within + apart * (first[0, j] - second[0, j])


@entry_point
def gather(gaussians: np.ndarray, weights: np.ndarray, result: np.ndarray) -> None:
    """Turns a Gaussian of zeros into that with the moments of a weighted sum."""
    total = 0.0
    for at in np.ndindex(weights.shape):
        if weights[at] > 0.0:
            total += weights[at]
            blend(result, gaussians[at], weights[at] / total, result)
