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
    copies = belief.select([belief.leader] * len(_RING))
    turned = copies.forgetting(YAW, yaw + _RING, RING_STD)
    log_weights = np.maximum(-0.5 * (wrapped(_RING) / std) ** 2, math.log(_WRONG_GUESS))
    return turned._replace(log_weights=log_weights)


def regrouped(belief: Belief) -> Belief:
    """One hypothesis where all agree on the heading, and a ring where one is too wide."""
    leader = belief.leader
    yaw, std = belief.means[leader, YAW], math.sqrt(belief.covariances[leader, YAW, YAW])
    if std > _WIDEST:
        return ring(belief, yaw, std)
    if len(belief.means) == 1:
        return belief
    # Gaussians that have met differ by their starts alone, and by less with every frame.
    apart = np.abs(wrapped(belief.means[:, YAW] - yaw)).max()
    return belief.select([leader]) if apart < 2 * std else belief
