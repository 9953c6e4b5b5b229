"""A frame as a Kalman filter needs it: innovations and their Jacobian, in standard deviations."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from nf_localization.estimation.fix import Fix
from nf_localization.estimation.quadrature import PhaseRemover
from nf_localization.estimation.tracking.belief import MODEL_ERRORS, Belief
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
    is_bent: bool  # whether most readings lose more to linearising than to noise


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

    def innovations(
        self, prior: Belief, about: Belief, coil: Coil, readings: np.ndarray
    ) -> Innovations:
        """Linearised at the means of `about`, whose coil this is, and valid over its spread."""
        fields, gradients = self._fields(about.means[:, :3])
        expected = (fields @ coil.moments[:, :, None])[..., 0]
        jacobians = fields @ coil.jacobians
        jacobians[..., :3] += (gradients @ coil.moments[:, None, :, None])[..., 0]
        roots = np.linalg.cholesky(prior.covariances)
        spreads = roots if about is prior else np.linalg.cholesky(about.covariances)
        strengths, curvatures = _strengths_and_curvatures(fields, gradients, coil, spreads)
        error = self._site.model_error
        if self._site.error_map:
            error = self._coupling.errors(about.means[:, :3], coil.moments).field.max()
        noise = 1 + (error**2 + _FINEST**2) * strengths
        is_bent = 2 * np.count_nonzero(curvatures > noise) > noise.size
        variances = noise + curvatures
        if len(variances) > 1:  # or else a hypothesis would gain by keeping away from the anchors
            variances[:] = variances.max(axis=0)

        if self._site.amplitudes == "iq":
            readings = readings * _common_signs(readings * expected / variances)
        elif self._site.amplitudes == "magnitude":
            totals = variances + _squares(jacobians @ spreads, 2)
            folded = expected**2 < _FOLD**2 * totals
            jacobians[folded], variances = 0.0, np.where(folded, totals, variances)
            readings = np.copysign(readings, expected)

        innovations = (readings - expected)[..., None]
        if about is not prior:
            innovations += jacobians @ (about.means - prior.means)[..., None]
        by_errors = _by_errors(prior, jacobians, error * np.sqrt(strengths))
        columns = np.concatenate([innovations, by_errors], 2)
        stds = np.sqrt(variances)[..., None]
        whitened = jacobians @ roots / stds
        return Innovations(columns / stds, whitened, roots, np.log(stds[..., 0]), is_bent)

    def _fields(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fields, gradients = self._coupling.fields(positions)
        if math.isnan(fields.sum()):  # exactly on an anchor's coil
            fields, gradients = np.nan_to_num(fields), np.nan_to_num(gradients)
        return fields * self._scales[:, None], gradients * self._scales[:, None, None]


def _by_errors(prior: Belief, jacobians: np.ndarray, model_errors: np.ndarray) -> np.ndarray:
    """How the innovations change with each persistent error: through the mean, and directly."""
    changes = -jacobians @ prior.biases
    anchors, by_model_errors = np.arange(model_errors.shape[1]), changes[..., MODEL_ERRORS]
    if by_model_errors.size:
        by_model_errors[:, anchors, anchors] += model_errors
    return changes


def fix_stds(fix: Fix) -> tuple[float, float]:
    """The RMS errors of a fix's position and of its axis."""
    across = np.eye(3) - np.outer(fix.axis, fix.axis)
    tilt_variance = abs(np.trace(across @ fix.covariance[3:, 3:] @ across)) + _FINEST**2
    return math.sqrt(np.trace(fix.covariance[:3, :3])), math.sqrt(tilt_variance)


def _strengths_and_curvatures(
    fields: np.ndarray, gradients: np.ndarray, coil: Coil, spreads: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Squares (H, N): of the most that each anchor could read, and of what linearising leaves out.

    Next to an anchor the second dwarfs the noise. Each derivative of a field exceeds the last by
    about gradient over field, so the second-order term is the field times its relative change,
    squared, over the uncertainty of the position and of the moment.
    """
    field_squares, gain_squares = _squares(fields, 2), _squares(coil.moments, 1)[:, None]
    steepness = _squares(gradients, 2) / (field_squares + 1e-300)
    changes = steepness * _squares(spreads[:, :3], 1)[:, None]
    changes += _squares(coil.jacobians @ spreads, 1)[:, None] / gain_squares
    strengths = field_squares * gain_squares
    return strengths, strengths * changes**2


def _squares(array: np.ndarray, kept: int) -> np.ndarray:
    """Sums of squares over all but the first `kept` axes."""
    return np.add.reduce(array * array, tuple(range(kept, array.ndim)))


def _common_signs(agreements: np.ndarray) -> np.ndarray:
    """The overall sign (H, 1) of an I/Q frame, by a vote that no single anchor can carry."""
    return np.copysign(1.0, np.tanh(agreements / 4).sum(axis=1, keepdims=True))
