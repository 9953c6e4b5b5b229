"""How a hand-held coil moves: its position and its axis each keep their velocity."""

import math
from typing import Any

import numpy as np

from nf_localization.estimation.fix import Fix
from nf_localization.estimation.tracking.estimate import UNKNOWN_ANGLE_VARIANCE
from nf_localization.estimation.tracking.imm.belief import GAIN, Belief
from nf_localization.estimation.tracking.imm.gaussians import propagate
from nf_localization.estimation.tracking.motion.model import Coil, MotionModel, fix_stds, gain_noise
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.kernel.jit import entry_point
from nf_localization.kernel.rows import clear, inner
from nf_localization.kernel.vectors import add_scaled, cross, dot, load, store, unit
from nf_localization.model import Site

_AXIS, _AXIS_RATE, _STATES = 3, 9, 13  # after the position, and after its velocity
_ACCELERATION = 0.02  # of the site's diagonal
_MANOEUVRES = np.array([1.0, 10.0, 100.0])  # times the usual noise: steady, swerving, knocked


class HandHeldModel(MotionModel):
    states = _STATES
    mode_odds = np.array([1.0, 1e-4, 1e-6])
    fewest_for_a_jolt = 7

    def __init__(self, site: Site, settings: TrackerSettings) -> None:
        self._site = site
        acceleration = settings.acceleration_noise or _ACCELERATION * site.size
        noise = [*np.repeat([acceleration, settings.turn_noise], 3), gain_noise(site)]
        self._densities = np.outer(_MANOEUVRES, noise) ** 2
        self._coil = Coil.empty((1, len(_MANOEUVRES)), _STATES)
        self._scratch = np.empty((2, _STATES - 1, _STATES))
        self._rate_stds = np.repeat([0.2 * site.size, 3.0], 3)

    def start(self, fix: Fix, earlier: Belief | None) -> Belief:
        axis = fix.axis
        if earlier is not None and self._site.amplitudes != "signed":
            axis = math.copysign(1, axis @ earlier.means[earlier.leader][_AXIS : _AXIS + 3]) * axis
        mean = [*fix.position, *axis, *np.zeros(6), math.log(fix.agent_gain)]
        stds = [*3 * np.repeat(fix_stds(fix), 3), *self._rate_stds, 0.05 * self._site.free_gain]
        return Belief.of(np.array([mean]), np.array([stds]), np.ones(1), self.mode_odds)

    def predict(self, belief: Belief, start: float, end: float) -> Belief:
        belief = belief.mixed(self.mode_odds, end - start)
        _advance(float(end - start), self._densities, belief.gaussians, self._scratch)
        return belief

    def coil(self, belief: Belief, t: float) -> Coil:
        _fill_coil(belief.gaussians[0], self._coil.values[0], self._coil.jacobians[0])
        return self._coil

    def report(self, belief: Belief, start: float, end: float) -> dict[str, Any]:
        """Rotation about the axis is unknown."""
        moments = (self.predict(belief, start, end) if end > start else belief).moments()
        vectors, covariances = np.empty((5, 3)), np.empty((2, 6, 6))
        _describe(moments, vectors, covariances, np.zeros((6, 6)))
        return {
            "position": vectors[0],
            "coil_position": vectors[1],
            "axis": vectors[2],
            "twist": vectors[3:].ravel(),
            "covariance": covariances[0],
            "twist_covariance": covariances[1],
        }


@entry_point
def _advance(
    dt: float,
    densities: np.ndarray,
    gaussians: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """White noise of acceleration. The axis keeps length 1, and a rate across itself."""
    for mode in range(len(densities)):
        mean, covariance, jacobian = gaussians[0, mode, 0], gaussians[0, mode, 1:], scratch[0]
        clear(jacobian)
        for i in range(6):
            mean[i] += dt * mean[6 + i]
            jacobian[i, i], jacobian[i, 6 + i], jacobian[6 + i, 6 + i] = 1.0, dt, 1.0
        axis, rate = unit(load(mean[_AXIS:])), load(mean[_AXIS_RATE:])
        along = dot(rate, axis)
        store(mean[_AXIS:], axis)
        store(mean[_AXIS_RATE:], add_scaled(rate, -along, axis))
        for i, j in np.ndindex(3, 3):
            jacobian[_AXIS + i, _AXIS + j] -= axis[i] * axis[j]
            jacobian[_AXIS + i, _AXIS_RATE + j] -= dt * axis[i] * axis[j]
            jacobian[_AXIS_RATE + i, _AXIS_RATE + j] -= axis[i] * (axis[j] + dt * rate[j])
            jacobian[_AXIS_RATE + i, _AXIS + j] -= axis[i] * rate[j] + along * (
                (i == j) - 2 * axis[i] * axis[j]
            )
        propagate(gaussians[0, mode], jacobian, scratch[1])
        for i in range(6):
            gained = densities[mode, i] * dt
            covariance[i, i] += gained * dt * dt / 3
            covariance[i, 6 + i] = covariance[6 + i, i] = covariance[i, 6 + i] + gained * dt / 2
            covariance[6 + i, 6 + i] += gained
        covariance[GAIN, GAIN] += densities[mode, GAIN] * dt


@entry_point
def _fill_coil(gaussians: np.ndarray, values: np.ndarray, jacobians: np.ndarray) -> None:
    for mode in range(len(gaussians)):
        mean, value, jacobian = gaussians[mode, 0], values[mode], jacobians[mode]
        axis, gain = unit(load(mean[_AXIS:])), math.exp(min(mean[GAIN], 50.0))
        for i in range(3):
            value[i], value[6 + i], jacobian[6 + i, 6 + i] = mean[i], mean[6 + i], 1.0
            value[_AXIS + i] = jacobian[_AXIS + i, GAIN] = gain * axis[i]
            value[_AXIS_RATE + i] = gain * mean[_AXIS_RATE + i]
            for j in range(3):
                across = gain * ((1.0 if i == j else 0.0) - axis[i] * axis[j])
                jacobian[_AXIS + i, _AXIS + j] = jacobian[_AXIS_RATE + i, _AXIS_RATE + j] = across


@entry_point
def _describe(
    gaussian: np.ndarray, vectors: np.ndarray, covariances: np.ndarray, to_rotation: np.ndarray
) -> None:
    """Position twice, axis, velocity and rate of turn; and the covariances of pose and twist."""
    mean = gaussian[0]
    axis = x, y, z = unit(load(mean[_AXIS:]))
    turning = cross(axis, load(mean[_AXIS_RATE:]))
    for row, vector in enumerate((load(mean), load(mean), axis, load(mean[6:]), turning)):
        store(vectors[row], vector)
    for row, vector in enumerate(((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0))):
        to_rotation[row, row] = 1.0
        store(to_rotation[3 + row, 3:], vector)
    for block, i, j in np.ndindex(covariances.shape):
        cell = UNKNOWN_ANGLE_VARIANCE * axis[i - 3] * axis[j - 3] if min(i, j) >= 3 else 0.0
        for k in range(6):
            cell += to_rotation[i, k] * inner(
                to_rotation[j], gaussian[1 + 6 * block + k, 6 * block :]
            )
        covariances[block, i, j] = covariances[block, j, i] = cell
