"""An unknown heading: a ring of hypotheses, each narrow enough for a Kalman filter."""

import math

import numpy as np

from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.motion.layout import MOUNT_X, STATES, YAW
from nf_localization.estimation.tracking.motion.mount import TILT_TOLERANCE
from nf_localization.model.rotations import wrapped

_RING = np.arange(12) * math.tau / 12  # an arc of 15° to either side is straight to 3%
RING_STD = math.pi / len(_RING)
# What was learnt of the mount holds for one heading only, and would single that one out.
_FORGOTTEN = {YAW: RING_STD, **dict.fromkeys(range(MOUNT_X, STATES), TILT_TOLERANCE / 2)}
_WIDEST = 0.5  # rad; beyond this one Gaussian no longer describes a heading
_WRONG_GUESS = 1e-4  # the weight left to each heading that a guess speaks against, as by 4 sigma
_NEGLIGIBLE = 1e-8  # of its family's best; also the least that a family keeps, to come back from


def ring(belief: Belief, yaw: float, std: float) -> Belief:
    """The best of each family at every heading, weighted by a guess of `yaw` ± `std`."""
    odds = belief.weights.sum(axis=1)
    guess = _floored(_bell(_RING, std))
    rings = [
        (rows[odds[rows].argmax()], odds[rows].sum() * guess, yaw) for rows in _families(belief)
    ]
    return _rebuilt(belief, [], rings)


def reduced(belief: Belief) -> Belief:
    """In each family: one hypothesis where all agree on the heading, a ring where one is wide.

    None is dropped while others point both ways: a long standstill tilts their odds by mere noise.
    """
    weights, variances = belief.weights, belief.covariances[..., YAW, YAW]
    odds = weights.sum(axis=1)
    if len(odds) == belief.families[-1] + 1 and variances.max() < _WIDEST**2:
        return belief._replace(weights=weights * np.maximum(_NEGLIGIBLE / odds, 1.0)[:, None])

    variances = (weights * variances).sum(axis=1) / odds
    yaws = (weights * belief.means[..., YAW]).sum(axis=1) / odds
    kept, rings = [], []
    for rows in _families(belief):
        best = rows[odds[rows].argmax()]
        std, likely = math.sqrt(variances[best]), rows[odds[rows] > _NEGLIGIBLE * odds[best]]
        rows = likely if np.cos(yaws[likely] - yaws[best]).min() > 0 else rows
        shares = np.maximum(odds[rows] / odds[best], _NEGLIGIBLE) * max(odds[best], _NEGLIGIBLE)
        if std > _WIDEST:
            blurred = _bell(yaws[best] + _RING[:, None] - yaws[rows], std) @ shares
            rings.append((best, shares.sum() * _floored(blurred), yaws[best]))
        elif np.abs(wrapped(yaws[rows] - yaws[best])).max() < 2 * std:
            kept.append((best, shares.sum()))  # they differ by their starts alone, and ever less
        else:
            kept += zip(rows, shares, strict=True)
    is_same = len(kept) == len(odds) and odds.min() > _NEGLIGIBLE
    return belief if is_same else _rebuilt(belief, kept, rings)


def _rebuilt(
    belief: Belief, kept: list[tuple[int, float]], rings: list[tuple[int, np.ndarray, float]]
) -> Belief:
    """Of hypotheses with their odds, and of rings with their odds and their first yaw."""
    members = [(row, odds, math.nan) for row, odds in kept]
    for row, ring_odds, yaw in rings:
        members += zip([row] * len(_RING), ring_odds, yaw + _RING, strict=True)
    rows, odds, yaws = np.array(sorted(members)).T
    belief, fresh = belief.select(rows.astype(int), odds), np.isfinite(yaws)
    if rings:
        belief.means[fresh, :, YAW] = yaws[fresh, None]
        for state, std in _FORGOTTEN.items():
            belief.gaussians[fresh, :, 1 + state] = belief.gaussians[fresh, :, 1:, state] = 0.0
            belief.covariances[fresh, :, state, state] = std**2
    return belief


def _families(belief: Belief) -> list[np.ndarray]:
    return [(belief.families == family).nonzero()[0] for family in range(belief.families[-1] + 1)]


def _floored(weights: np.ndarray) -> np.ndarray:
    weights = np.maximum(weights, _WRONG_GUESS * weights.max())
    return weights / weights.sum()


def _bell(angles: np.ndarray, std: float) -> np.ndarray:
    return np.exp(-0.5 * (wrapped(angles) / std) ** 2)
