"""Each anchor's reading, its Jacobian and its variance, for every hypothesis and mode."""

import math

import numpy as np

from nf_localization.kernel.jit import Record, entry_point, kernel
from nf_localization.kernel.rows import add_row, clear, quadratic
from nf_localization.kernel.vectors import ZERO, ZERO_MATRIX, add_scaled, dot, load
from nf_localization.model.channel import channel, variance
from nf_localization.model.fields import coil_field

FINEST = 1e-6
"""No reading is trusted to less than this share of its field."""
_MAGNITUDE, _IQ = 1, 2  # places in AMPLITUDE_KINDS
_FOLD = 2.0  # a magnitude within so many deviations of zero has no known sign


@entry_point
def linearise(
    coils: np.ndarray,
    elements: np.ndarray,
    delays: np.ndarray,
    readings: np.ndarray,
    kind: int,
    model_error: float,
    noise_factor: float,
    coil: np.ndarray,
    coil_jacobians: np.ndarray,
    gaussians: np.ndarray,
    weights: np.ndarray,
    families: np.ndarray,
    values: np.ndarray,
    jacobians: np.ndarray,
    variances: np.ndarray,
    model_errors: np.ndarray,
    is_bent: np.ndarray,
) -> None:
    """Fills the last five: `Innovations` and the flags, where the weight is not zero.

    Next to an anchor, what linearising leaves out dwarfs the noise. Each derivative of a field
    exceeds the last by about gradient over field, so the second-order term is the field times its
    relative change, squared, over the uncertainty of the position and of the moment.
    """
    for at in np.ndindex(is_bent.shape):
        if weights[at] == 0.0:
            continue
        pose, slopes, covariance = coil[at], coil_jacobians[at], gaussians[at][1:]
        clear(jacobians[at])
        gain_square = dot(load(pose[3:]), load(pose[3:])) + 1e-300
        position_variance = moment_variance = 0.0
        for side in range(3):
            position_variance += covariance[side, side]
            moment_variance += quadratic(slopes[3 + side], covariance) / gain_square
        bent = 0
        for anchor in range(len(coils)):
            values[at][anchor], field_square, steepness = _reading(
                coils[anchor], elements, delays[anchor], pose, slopes, jacobians[at][anchor]
            )
            strength = field_square * gain_square
            change = steepness * position_variance + moment_variance
            noise = variance(noise_factor, model_error + FINEST, strength)
            variances[at][anchor] = noise + strength * change * change
            bent += variances[at][anchor] > 2.0 * noise
            if model_errors.shape[2]:
                model_errors[at][anchor] = model_error * math.sqrt(strength)
        is_bent[at] = 2 * bent > len(coils)
    _level(variances, weights, families)
    for at in np.ndindex(is_bent.shape):
        if weights[at] > 0.0:
            _compare(readings, kind, gaussians[at][1:], values[at], jacobians[at], variances[at])


@kernel
def _reading(
    anchor: Record,
    elements: np.ndarray,
    delay: float,
    pose: np.ndarray,
    slopes: np.ndarray,
    jacobian: np.ndarray,
) -> tuple[float, float, float]:
    """field · moment at the anchor's own time, with |field|² and |gradient|² / |field|²."""
    position = add_scaled(load(pose), delay, load(pose[6:]))
    moment = add_scaled(load(pose[3:]), delay, load(pose[9:]))
    field, gradient = coil_field(anchor, elements, position)
    if not dot(field, field) < 1e100:  # on the anchor's coil
        field, gradient = ZERO, ZERO_MATRIX
    (reading, by_position, _), steepness = channel(field, gradient, moment), 0.0
    for side in range(3):
        steepness += dot(gradient[side], gradient[side])
        jacobian[side] += by_position[side]
        add_row(jacobian, field[side], slopes[3 + side])
        if delay != 0.0:
            add_row(jacobian, delay * by_position[side], slopes[6 + side])
            add_row(jacobian, delay * field[side], slopes[9 + side])
    return reading, dot(field, field), steepness / (dot(field, field) + 1e-300)


@kernel
def _level(variances: np.ndarray, weights: np.ndarray, families: np.ndarray) -> None:
    """The largest in each family, or a hypothesis would gain by keeping away from the anchors."""
    for sweep in range(2 * len(families) - 2):  # down the rows and up again
        row = min(sweep, 2 * len(families) - 3 - sweep)
        for mode in range(weights.shape[1] if families[row] == families[row + 1] else 0):
            if weights[row, mode] > 0.0 and weights[row + 1, mode] > 0.0:
                for anchor in range(variances.shape[2]):
                    largest = max(variances[row, mode, anchor], variances[row + 1, mode, anchor])
                    variances[row, mode, anchor] = variances[row + 1, mode, anchor] = largest


@kernel
def _compare(
    readings: np.ndarray,
    kind: int,
    covariance: np.ndarray,
    values: np.ndarray,
    jacobians: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Turns predictions into innovations. Signs that the receiver loses are the prediction's."""
    votes = 0.0
    if kind == _IQ:  # for the overall sign, so that no single anchor can carry it
        for anchor in range(len(readings)):
            votes += math.tanh(0.25 * readings[anchor] * values[anchor] / variances[anchor])
    for anchor in range(len(readings)):
        reading, expected = readings[anchor] * (-1.0 if votes < 0.0 else 1.0), values[anchor]
        if kind == _MAGNITUDE:
            reading = math.copysign(reading, expected)
            whole = variances[anchor] + quadratic(jacobians[anchor], covariance)
            if expected * expected < _FOLD**2 * whole:
                variances[anchor] = whole
                for state in range(jacobians.shape[1]):
                    jacobians[anchor, state] = 0.0
        values[anchor] = reading - expected
