"""What the tracker believes: a weighted sum of Gaussians, which is one once the heading is known.

Every state begins with the coil's position and ends with the logarithm of the agent's gain.
"""

from typing import NamedTuple

import numpy as np

from nf_localization.model import Site

POSITION, GAIN = slice(0, 3), -1
LEVER, MODEL_ERRORS = slice(0, 2), slice(2, None)

_NEGLIGIBLE = np.log(1e-8)
_WIDEST = 0.05  # of the site's diagonal, RMS


class Belief(NamedTuple):
    """H hypotheses about n states. Beliefs are never changed, so a late frame can go back to one.

    `biases` is how far each mean is off for each unit of an error that persists, which no
    averaging removes: of the LEVER arm, in m, and each anchor's MODEL_ERRORS, in deviations.
    """

    means: np.ndarray  # (H, n)
    covariances: np.ndarray  # (H, n, n)
    biases: np.ndarray  # (H, n, 2 + N); (H, n, 2) on a site without model error
    log_weights: np.ndarray  # (H,); the largest is 0

    @classmethod
    def single(cls, site: Site, mean: np.ndarray, stds: np.ndarray) -> "Belief":
        persistent = 2 + (len(site.anchors) if site.model_error or site.error_map else 0)
        biases = np.zeros((1, len(mean), persistent))
        return cls(mean[None], np.diag(stds**2)[None], biases, np.zeros(1))

    @property
    def leader(self) -> int:
        return int(self.log_weights.argmax())

    @property
    def weights(self) -> np.ndarray:
        weights = np.exp(self.log_weights)
        return weights / weights.sum()

    @property
    def total_covariances(self) -> np.ndarray:
        """With the share of the model error that persists."""
        biases = self.biases[..., MODEL_ERRORS]
        return self.covariances + biases @ transposed(biases) if biases.size else self.covariances

    def is_vague(self, site_size: float) -> bool:
        """Whether it is too wide to be of use, or to be narrowed reliably."""
        variance = self.covariances[self.leader, POSITION, POSITION].trace()
        return bool(variance > (_WIDEST * site_size) ** 2)

    def select(self, rows: np.ndarray | list[int]) -> "Belief":
        return Belief(*(array[rows] for array in self))

    def moved(self, means: np.ndarray, jacobians: np.ndarray, noise: np.ndarray) -> "Belief":
        """The prediction of an extended Kalman filter. `noise` is a covariance."""
        covariances = jacobians @ self.covariances @ transposed(jacobians) + noise
        return Belief(means, covariances, jacobians @ self.biases, self.log_weights)

    def widened(self, variances: np.ndarray) -> "Belief":
        return self._replace(covariances=self.covariances + np.diag(variances))

    def forgetting(self, state: int, means: np.ndarray, std: float) -> "Belief":
        """With new values (H,) for one state, independent of all that was known."""
        fresh = Belief(*(array.copy() for array in self))
        fresh.means[:, state] = means
        fresh.covariances[:, state] = fresh.covariances[:, :, state] = fresh.biases[:, state] = 0
        fresh.covariances[:, state, state] = std**2
        return fresh

    def pruned(self) -> "Belief":
        return self if len(self.means) == 1 else self.select(self.log_weights > _NEGLIGIBLE)


def transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)


def gain_std(site: Site, if_free: float) -> float:
    """A fixed gain is a state too, with next to no variance."""
    return if_free if site.agent_gain == "free" else 1e-9
