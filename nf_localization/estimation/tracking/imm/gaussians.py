"""A Gaussian over n states, as one array: its mean, its covariance, and K rows of biases.

A bias is how far the mean is off for one standard deviation of an error that persists, which no
averaging removes. K is 0 until a reading has such an error.
"""

import numpy as np

from nf_localization.kernel.jit import entry_point, kernel
from nf_localization.kernel.rows import add_row, combine_rows, inner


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
    for row in range(1 + states, len(gaussian)):
        for i in range(moved):
            scratch[i, 0] = inner(jacobian[i], gaussian[row])
        for i in range(moved):
            gaussian[row, i] = scratch[i, 0]


@kernel
def blend(first: np.ndarray, second: np.ndarray, share: float, result: np.ndarray) -> None:
    """The Gaussian with the moments of two. The result may take the place of either."""
    rest, states = 1.0 - share, result.shape[1]
    for row in range(len(result) - 1, -1, -1):  # the means last
        apart = (
            share * rest * (first[0, row - 1] - second[0, row - 1]) if 0 < row <= states else 0.0
        )
        for j in range(states):
            within = rest * first[row, j] + share * second[row, j]
            result[row, j] = within + apart * (first[0, j] - second[0, j])


@entry_point
def gather(gaussians: np.ndarray, weights: np.ndarray, result: np.ndarray) -> None:
    """Adds the moments of a weighted sum to a Gaussian of zeros, which has no biases."""
    states = result.shape[1]
    for row, mode in np.ndindex(weights.shape):
        add_row(result[0], float(weights[row, mode]), gaussians[row, mode, 0])
    for at in np.ndindex(weights.shape):
        gaussian = gaussians[at]
        for i in range(states if weights[at] > 0.0 else 0):
            apart = gaussian[0, i] - result[0, i]
            for j in range(states):
                spread = gaussian[1 + i, j] + apart * (gaussian[0, j] - result[0, j])
                result[1 + i, j] += weights[at] * spread
            for row in range(1 + states, len(gaussian)):
                add_row(result[1 + i], weights[at] * gaussian[row, i], gaussian[row])
