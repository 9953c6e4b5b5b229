"""A frame as a Kalman filter needs it: innovations and their Jacobian, in standard deviations."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from nf_localization.estimation.fix import Fix
from nf_localization.estimation.quadrature import PhaseRemover
from nf_localization.estimation.tracking.belief import GAIN, MODEL_ERRORS, Belief
from nf_localization.model import Coupling, Site

_LARGEST_READING = 1e30  # standard deviations
_FALSE_SIGNAL = 1e-9  # the chance that noise passes for a signal
_FINEST = 1e-6  # no reading is trusted to less than this share of its field
_FOLD = 2.0  # a magnitude within so many deviations of zero has no known sign


class Coil(NamedTuple):
    """The coil of each hypothesis. Its moment is its axis times the agent's gain."""

    moments: np.ndarray  # (H, 3)
    jacobians: np.ndarray  # (H, 3, n), of the moments


class Innovations(NamedTuple):
    """For H hypotheses and N anchors. Rows of missing readings hold arbitrary finite numbers."""

    columns: np.ndarray  # (H, N, 1 + K): the innovation, then its change with each persistent error
    jacobians: np.ndarray  # (H, N, n), by the whitened state: `roots` times that is the state
    roots: np.ndarray  # (H, n, n), Cholesky factors of the covariances
    log_stds: np.ndarray  # (H, N)


class ReadingModel:
    """Works in units of each anchor's `noise_std`."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._coupling = Coupling(site)
        self._scales = 1 / site.stacked("noise_std")
        self._phase_remover = PhaseRemover(site) if site.amplitudes == "iq" else None
        self._signal_levels = chdtri(np.arange(len(site.anchors) + 1).clip(1), _FALSE_SIGNAL)

    def readings(self, frame: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Real readings (N,), and which are present. None is in a frame of mere noise."""
        real = self._phase_remover.signed(frame[None])[0] if self._phase_remover else frame
        present = np.abs(real) < _LARGEST_READING / self._scales
        readings = np.where(present, real, 0.0) * self._scales
        return readings, present & (readings @ readings > self._signal_levels[present.sum()])

    def innovations(self, belief: Belief, coil: Coil, readings: np.ndarray) -> Innovations:
        fields, gradients = self._fields(belief.means[:, :3])
        expected = (fields @ coil.moments[:, :, None])[..., 0]
        jacobians = fields @ coil.jacobians
        jacobians[..., :3] += (gradients @ coil.moments[:, None, :, None])[..., 0]
        roots = np.linalg.cholesky(belief.covariances)
        whitened = jacobians @ roots
        gains = np.exp(2 * belief.means[:, GAIN, None])  # squared, like the next five
        strengths, slopes = _squares(fields, 2), _squares(gradients, 2)
        shifts, turns = _squares(roots[:, :3], 1), _squares(coil.jacobians @ roots, 1)
        curvatures = _curvatures(
            slopes / (strengths + 1e-300), shifts[:, None], turns[:, None] / gains
        )
        strengths *= gains
        variances = 1 + (self._site.model_error**2 + _FINEST**2 + curvatures) * strengths
        if len(variances) > 1:  # or else a hypothesis would gain by keeping away from the anchors
            variances[:] = variances.max(axis=0)

        if self._site.amplitudes == "iq":
            readings = readings * _common_signs(readings * expected / variances)
        elif self._site.amplitudes == "magnitude":
            totals = variances + _squares(whitened, 2)
            folded = expected**2 < _FOLD**2 * totals
            jacobians[folded] = whitened[folded] = 0.0
            variances = np.where(folded, totals, variances)
            readings = np.copysign(readings, expected)

        by_errors = -jacobians @ belief.biases
        if self._site.model_error:
            anchors = np.arange(fields.shape[1])
            by_model_errors = by_errors[..., MODEL_ERRORS]
            by_model_errors[:, anchors, anchors] += self._site.model_error * np.sqrt(strengths)
        columns = np.concatenate([(readings - expected)[..., None], by_errors], axis=2)
        stds = np.sqrt(variances)[..., None]
        return Innovations(columns / stds, whitened / stds, roots, np.log(stds[..., 0]))

    def _fields(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fields, gradients = self._coupling.fields(positions)
        if math.isnan(fields.sum()):  # exactly on an anchor's coil
            fields, gradients = np.nan_to_num(fields), np.nan_to_num(gradients)
        return fields * self._scales[:, None], gradients * self._scales[:, None, None]


def fix_stds(fix: Fix) -> tuple[float, float]:
    """The RMS errors of a fix's position and of its axis."""
    across = np.eye(3) - np.outer(fix.axis, fix.axis)
    tilt_variance = abs(np.trace(across @ fix.covariance[3:, 3:] @ across)) + _FINEST**2
    return math.sqrt(np.trace(fix.covariance[:3, :3])), math.sqrt(tilt_variance)


def _curvatures(steepness: np.ndarray, shifts: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """What linearising leaves out, as a share of the field. Next to an anchor it dwarfs the noise.

    All are squares: the result, gradient over field, and the uncertainties of position and moment.
    Each derivative of a field exceeds the last by about that steepness, so the second-order term
    is about the square of the field's relative change.
    """
    return (shifts * steepness + turns) ** 2


def _squares(array: np.ndarray, kept: int) -> np.ndarray:
    """Sums of squares over all but the first `kept` axes."""
    return np.add.reduce(array * array, tuple(range(kept, array.ndim)))


def _common_signs(agreements: np.ndarray) -> np.ndarray:
    """The overall sign (H, 1) of an I/Q frame, by a vote that no single anchor can carry."""
    return np.copysign(1.0, np.tanh(agreements / 4).sum(axis=1, keepdims=True))
