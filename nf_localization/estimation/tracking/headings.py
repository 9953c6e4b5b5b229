"""An unknown heading: a ring of hypotheses, each narrow enough for a Kalman filter."""

import math

import numpy as np

from nf_localization.estimation.tracking.belief import Belief
from nf_localization.model.rotations import wrapped

YAW = 3  # its place in the state
_RING = np.arange(12) * math.tau / 12
RING_STD = math.pi / len(_RING)
_WIDEST = 0.5  # rad; beyond this one Gaussian no longer describes a heading
_WRONG_GUESS = 1e-4  # the weight left to each heading that a guess speaks against


def ring(belief: Belief, yaw: float, std: float) -> Belief:
    """The leading hypothesis at every heading, weighted by a guess of `yaw` ± `std`."""
    return _weighted_ring(belief, yaw, _bell(_RING, std))


def regrouped(belief: Belief) -> Belief:
    """One hypothesis where all agree on the heading, and a ring where one is too wide."""
    leader = belief.leader
    yaw, std = belief.means[leader, YAW], math.sqrt(belief.covariances[leader, YAW, YAW])
    if std > _WIDEST:
        blurred = _bell(yaw + _RING[:, None] - belief.means[:, YAW], std) @ belief.weights
        return _weighted_ring(belief, yaw, blurred)
    if len(belief.means) == 1:
        return belief
    # Gaussians that have met differ by their starts alone, and by less with every frame.
    apart = np.abs(wrapped(belief.means[:, YAW] - yaw)).max()
    return belief.select([leader]) if apart < 2 * std else belief


def _weighted_ring(belief: Belief, first_yaw: float, weights: np.ndarray) -> Belief:
    copies = belief.select([belief.leader] * len(_RING))
    turned = copies.forgetting(YAW, first_yaw + _RING, RING_STD)
    return turned._replace(log_weights=np.log(np.maximum(weights / weights.max(), _WRONG_GUESS)))


def _bell(angles: np.ndarray, std: float) -> np.ndarray:
    return np.exp(-0.5 * (wrapped(angles) / std) ** 2)
