"""Finds the readings and the frames that the model cannot explain."""

from dataclasses import dataclass

import numpy as np

from nf_localization.estimation.explanations.equations import Equations

OUTLIER = 4.5
"""Standard deviations that chance gives once in three recordings of 4,000 frames of 12."""
_MOST_REMOVED = 12  # from one frame; each costs a pass over the frames that are left


@dataclass(frozen=True)
class Screening:
    """`inliers` (M, R) and `good_frames` (M,) passed.

    `errors` (M, R) are residuals scaled up for what the pose absorbed, so each has the variance of
    its reading. `freedom` says how much of a degree of freedom each is worth; 0 if it is missing.
    """

    inliers: np.ndarray
    good_frames: np.ndarray
    errors: np.ndarray
    freedom: np.ndarray

    @property
    def kept(self) -> np.ndarray:
        return self.inliers & self.good_frames[:, None]


def screen(equations: Equations, stds: np.ndarray) -> Screening:
    """Takes the worst reading out of each frame until the rest agree.

    A frame that loses more than a third of its spare readings is bad as a whole: its pose is wrong.
    """
    inliers, good = equations.valid.copy(), equations.valid.any(axis=1)
    errors, freedom = np.zeros(stds.shape), np.zeros(stds.shape)
    spare = inliers.sum(axis=1) - equations.free.sum(axis=1)
    allowed = np.minimum(spare // 3, _MOST_REMOVED)
    rows, removed = np.flatnonzero(good), 0
    while len(rows):
        used = inliers[rows]
        fit = equations.projection(used / stds[rows], rows)
        scores = used * fit.residuals / np.sqrt(fit.freedom)
        errors[rows] = np.where(used, scores * stds[rows], errors[rows])
        freedom[rows] = np.where(used, fit.freedom, freedom[rows])
        failed = np.abs(scores).max(axis=1) > OUTLIER
        rows, worst = rows[failed], np.abs(scores[failed]).argmax(axis=1)
        good[rows] = removed < allowed[rows]
        inliers[rows, worst] = False
        rows, removed = rows[good[rows]], removed + 1
    return Screening(inliers, good, errors, freedom)
