"""Tests over many frames, for errors that are too small to show in one."""

import math
from typing import Any, NamedTuple

import numpy as np

from nf_localization.estimation.tracking.correction import Correction

_DRIFT_MEMORY = 0.2  # s
_DRIFT_GATE = 25.0
_SLIP_TIME = 0.4  # s of distrust in the prediction after it has failed
_PROBATION = 1.0  # s after that
_SLIP_MEMORY = 5.0  # s
_MISFIT_MEMORY = 500  # readings
_MISFIT_GATE = 1.3
_IDENTITY = np.eye(2)


class Drift(NamedTuple):
    """The fading sum of the corrections to the position. Slip pushes them all one way."""

    steps: np.ndarray | float = 0.0
    covariance: np.ndarray | float = 0.0

    def after(self, duration: float, correction: Correction) -> "Drift":
        fade = math.exp(-duration / _DRIFT_MEMORY)
        return Drift(
            fade * self.steps + correction.steps[:3],
            fade**2 * self.covariance + correction.step_covariance[:3, :3],
        )

    def is_significant(self) -> bool:
        steps, covariance = np.asarray(self.steps), np.asarray(self.covariance)
        if steps.shape[1] > 3:
            covariance = covariance + steps[:, 3:] @ steps[:, 3:].T
        return _squared_distance(steps[:, 0].tolist(), covariance.tolist()) > _DRIFT_GATE


class Slip(NamedTuple):
    """A spell in which the prediction fails. It ends when a probation passes without an alarm."""

    since_alarm: float = math.inf
    shift: complex = 0j  # the corrections in the plane, summed over the spell
    distance: float = 0.0  # the most that this sum has been
    share: float = 0.0  # of the recent time that was spent in such spells

    @property
    def is_acute(self) -> bool:
        return self.since_alarm < _SLIP_TIME

    @property
    def is_over(self) -> bool:
        return self.since_alarm > _SLIP_TIME + _PROBATION

    def after(self, duration: float) -> "Slip":
        fade = math.exp(-duration / _SLIP_MEMORY)
        share = fade * self.share + (1 - fade) * self.is_acute
        if self.is_over:
            return Slip(share=share)
        return self._replace(since_alarm=self.since_alarm + duration, share=share)

    def corrected_by(self, correction: Correction) -> "Slip":
        if self.is_over:
            return self
        shift = self.shift + complex(*correction.steps[:2, 0])
        return self._replace(shift=shift, distance=max(self.distance, abs(shift)))


class Misfit(NamedTuple):
    """Residuals beyond what the site file allows, which tell of errors that do not average out."""

    mean_square: float = 1.0
    frame_variance: float = 0.0  # of the position, from the latest frame alone

    def after(self, correction: Correction) -> "Misfit":
        residuals = correction.residuals[correction.used]
        excess = residuals @ residuals - len(residuals) * self.mean_square
        gained = correction.step_covariance[:3, :3].trace()
        left = correction.belief.covariances[correction.belief.leader, :3, :3].trace()
        frame_variance = left * (left + gained) / max(gained, 1e-3 * left)
        return Misfit(self.mean_square + excess / (_MISFIT_MEMORY + len(residuals)), frame_variance)

    @property
    def position_variance(self) -> float:
        return (self.mean_square - 1) * self.frame_variance * (self.mean_square > _MISFIT_GATE)


def lever_error(evidence: Any, prior_std: float) -> tuple[np.ndarray, np.ndarray]:
    """The error (2,) of the lever arm that best explains all innovations, and its information.

    `evidence` sums the innovations' products with their own sensitivity to the lever arm, and so
    holds normal equations: the right-hand side, the matrix, and the pull of each model error.
    The filter never uses the result, so a slip that misleads it cannot move the pose.
    """
    information = evidence[:, 1:3] + _IDENTITY / prior_std**2
    covariance = _inverse(information)
    solved = covariance @ evidence
    if evidence.shape[1] > 3:
        information = _inverse(covariance + solved[:, 3:] @ solved[:, 3:].T)
    return solved[:, 0], information


def _inverse(matrix: np.ndarray) -> np.ndarray:
    (xx, xy), (_, yy) = matrix.tolist()
    return np.array([[yy, -xy], [-xy, xx]]) / (xx * yy - xy * xy)


def _squared_distance(offset: list[float], covariance: list[list[float]]) -> float:
    """Mahalanobis, by elimination. With few anchors the covariance is all but singular."""
    (x, y, z), ((xx, xy, xz), (_, yy, yz), (_, _, zz)) = offset, covariance
    floor = 1e-6 * abs(xx + yy + zz) + 1e-300
    xx = abs(xx) + floor
    y, yy, yz = y - x * xy / xx, abs(yy - xy * xy / xx) + floor, yz - xy * xz / xx
    z, zz = z - x * xz / xx - y * yz / yy, abs(zz - xz * xz / xx - yz * yz / yy) + floor
    return x * x / xx + y * y / yy + z * z / zz
