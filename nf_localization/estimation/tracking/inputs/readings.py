"""A measurement from the readings themselves, for a frame that gives no fix of its own.

The prediction then says where to linearise, and which readings to leave out. This serves plain
sites only: one point coil in real fields.
"""

import math
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.tracking.imm.correction import gate
from nf_localization.estimation.tracking.inputs.measurement import Measurement, twin_signs
from nf_localization.model import Coupling, Site

_FINEST = 1e-6  # of the field: what rounding and a file's seven digits leave of a reading
_LARGEST = 1e30  # in `noise_std`: beyond any converter, and its square is still finite
_FOLD = 2.0  # standard deviations, within which 1 magnitude in 40 has crossed zero
_NARROWINGS = 1.0, 0.1, 0.1, 1.0  # bold steps find the place, and the last one is honest about it


class Readings(NamedTuple):
    """Real and at a gain of 1, in units of each anchor's `noise_std`."""

    values: np.ndarray  # (N,), NaN where missing
    usable: np.ndarray  # (N,): present, and not masked
    model_error: float  # adds in quadrature to the site's
    noise_factor: float
    shifts: np.ndarray | float = 0.0  # (N, 6): how far the pose has moved on when each is read

    @classmethod
    def of(cls, values: np.ndarray, masked: np.ndarray | None, *errors: float) -> "Readings":
        present = np.abs(values) < _LARGEST
        usable = present if masked is None else present & ~masked
        return cls(np.where(present, values, np.nan), usable, *errors)

    @property
    def has_signal(self) -> bool:
        return bool(np.nansum(self.values**2) > 2 * gate(max(int(self.usable.sum()), 1)))


class Inliers(NamedTuple):
    measurement: Measurement
    used: np.ndarray  # (N,)
    residuals: np.ndarray  # (N,), each against the prediction and the other readings


class ReadingModel:
    def __init__(self, site: Site) -> None:
        self._site, self._coupling, self._signs = site, Coupling(site), twin_signs(site)
        self._noise_stds = site.per_channel("noise_std")

    def inliers(
        self, readings: Readings, pose: np.ndarray, covariance: np.ndarray, most_outliers: int
    ) -> Inliers | None:
        """The readings that agree with a predicted pose (3, 3) and its covariance, if enough do.

        A prediction too wide to linearise over is corrected, and the fit begins anew from there.
        """
        about, spread, step = pose, covariance, np.zeros(6)
        for narrowing in _NARROWINGS:
            rows, values, is_bent = self._linearised(readings, about, narrowing * spread)
            misses = values + rows @ step
            found = _trimmed(rows @ covariance @ rows.T, misses, readings.usable, most_outliers)
            if found is None:
                return None
            used, weights, residuals = found
            measurement = Measurement(self._signs * about, rows[used], values[used])
            if about is pose and not is_bent:
                break
            gain = covariance @ rows[used].T @ weights
            step, spread = gain @ misses[used], covariance - gain @ rows[used] @ covariance
            axis = pose[1] + np.cross(step[3:], pose[1])
            about = np.array([pose[0] + step[:3], axis / np.linalg.norm(axis), pose[2]])
        return Inliers(measurement, used, residuals)

    def _linearised(
        self, readings: Readings, pose: np.ndarray, spread: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Rows and values as in a `Measurement`, and whether linearising loses more than noise.

        Next to an anchor it loses far more. Each derivative of a field exceeds the last by about
        gradient over field, so the second-order term is the field times its relative change,
        squared.
        """
        model, error = self._coupling.linearised(pose[0], pose[1]), self._site.model_error
        if self._site.error_map:
            error = float(self._coupling.errors(pose[0], pose[1]).field)
        table = np.column_stack([model.readings, model.strengths, model.by_position, model.by_turn])
        table = np.where(np.isfinite(table), table, 0.0) / self._noise_stds[:, None]
        expected, power, rows = table[:, 0], table[:, 1] ** 2 + 1e-300, table[:, 2:]
        expected = expected + (rows * readings.shifts).sum(axis=1)
        slopes, variances = (rows[:, :3] ** 2).sum(axis=1), spread.diagonal()
        error = math.hypot(error, readings.model_error) + _FINEST
        noise = readings.noise_factor**2 + error**2 * power
        bend = power * (3 * slopes / power * variances[:3].sum() + variances[3:].sum()) ** 2
        total, values = noise + bend, readings.values
        if self._site.amplitudes == "magnitude":
            whole = total + ((rows @ spread) * rows).sum(axis=1)
            is_folded, values = expected**2 < _FOLD**2 * whole, np.copysign(values, expected)
            total, rows = np.where(is_folded, whole, total), rows * ~is_folded[:, None]
        elif self._site.amplitudes == "iq":  # a vote, so that no single anchor carries the sign
            values = math.copysign(1, np.nansum(np.tanh(values * expected / total / 4))) * values
        stds, is_bent = np.sqrt(total), 2 * np.count_nonzero(bend > noise) > len(bend)
        return rows / stds[:, None], (values - expected) / stds, bool(is_bent)


def _trimmed(
    predicted: np.ndarray, misses: np.ndarray, usable: np.ndarray, most_outliers: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Leaves out the worst reading until the rest pass the gate, together and each alone.

    `predicted` (N, N) is the covariance of the predictions. Returns the readings in use, the
    inverse covariance of their misses, and all residuals.
    """
    used, covariance = usable.copy(), predicted + np.diag(1 + _FINEST**2 * predicted.diagonal())
    for _ in range(most_outliers + 1):
        weights = np.linalg.inv(covariance[used][:, used])
        pulls, shared = weights @ misses[used], covariance[:, used]
        left = np.abs(covariance.diagonal() - ((shared @ weights) * shared).sum(axis=1))
        residuals = (misses - shared @ pulls) / np.sqrt(np.maximum(left, 1.0))
        residuals[used] = pulls / np.sqrt(np.abs(weights.diagonal()) + 1e-300)
        worst = int(np.where(used, np.abs(residuals), -1).argmax())
        if misses[used] @ pulls < gate(len(pulls)) and residuals[worst] ** 2 < gate(2):
            return used, weights, residuals
        used[worst] = False
    return None
