"""What the tracker believes: a weighted sum of Gaussians, as interacting multiple models (IMM).

There are G hypotheses about what does not change from step to step, such as a first heading. Each
is followed in the M modes of the motion model, which differ in their process noise. Every state
begins with the coil's position.
"""

from typing import NamedTuple

import numpy as np

from nf_localization.estimation.tracking.imm.gaussians import gather
from nf_localization.estimation.tracking.imm.mixing import mix

POSITION = slice(0, 3)
_WIDEST = 0.05  # site diagonals, RMS: an anchor's field changes by half over that distance


class Belief(NamedTuple):
    """Beliefs are never changed once they are handed on, so a late frame can go back to one."""

    gaussians: np.ndarray  # (G, M, 1 + n, n), each as `gaussians.py` describes
    weights: np.ndarray  # (G, M), with the sum 1; 0 where a mode is not followed for now
    families: np.ndarray  # (G,): the prior that each hypothesis has started from
    habits: np.ndarray  # (M,): the share of the recent time that was spent in each mode
    leader: tuple[int, int]  # a hypothesis about as likely as any, and its likeliest mode

    @classmethod
    def of(
        cls, means: np.ndarray, stds: np.ndarray, odds: np.ndarray, mode_odds: np.ndarray
    ) -> "Belief":
        """A family for each row of `means` and `stds` (G, n)."""
        covariances, weights = (stds**2)[:, None] * np.eye(stds.shape[1]), np.outer(odds, mode_odds)
        gaussians = np.hstack([means[:, None], covariances])[:, None].repeat(len(mode_odds), 1)
        families, habits = np.arange(len(means)), np.zeros(len(mode_odds))
        return cls(gaussians, weights / weights.sum(), families, habits, (int(odds.argmax()), 0))

    @property
    def means(self) -> np.ndarray:
        return self.gaussians[:, :, 0]

    @property
    def covariances(self) -> np.ndarray:
        return self.gaussians[:, :, 1:]

    def is_vague(self, site_size: float) -> bool:
        """Whether it is too wide to be of use, or to be narrowed reliably."""
        cell = self.gaussians[self.leader].item
        return not cell(1, 0) + cell(2, 1) + cell(3, 2) < (_WIDEST * site_size) ** 2

    def is_alone(self, row: int) -> bool:
        """Whether this hypothesis is the only one of its family."""
        return np.count_nonzero(self.families == self.families[row]) == 1

    def moments(self) -> np.ndarray:
        """The Gaussian (1 + n, n) of the whole sum."""
        states = self.gaussians.shape[3]
        gather(self.gaussians, self.weights, result := np.zeros((1 + states, states)))
        return result

    def select(self, rows: np.ndarray, odds: np.ndarray) -> "Belief":
        """These hypotheses, with new odds. Each keeps the proportions of its modes."""
        weights = self.weights[rows]
        weights *= (odds / odds.sum() / weights.sum(axis=1))[:, None]
        stays = (rows == self.leader[0]) & (2 * odds > odds.max())
        row = int(stays.argmax() if stays.any() else odds.argmax())
        leader = row, int(weights[row].argmax())
        return Belief(self.gaussians[rows], weights, self.families[rows], self.habits, leader)

    def mixed(self, mode_odds: np.ndarray, duration: float) -> "Belief":
        """A copy, after the chance that the mode has changed."""
        gaussians, weights, families, habits, leader = self
        copy = np.zeros(gaussians.shape), np.zeros(weights.shape), habits.copy()
        mix(gaussians, weights, *leader, mode_odds, duration, *copy)
        return Belief(copy[0], copy[1], families, copy[2], leader)
