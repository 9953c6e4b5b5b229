"""How odometry moves the coil of a wheeled base. Points of the plane are complex numbers."""

import cmath
import math

import numpy as np

from nf_localization.estimation.tracking.imm.gaussians import propagate
from nf_localization.estimation.tracking.inputs import integrals as log
from nf_localization.estimation.tracking.inputs.strides import share_below
from nf_localization.estimation.tracking.motion import layout as at
from nf_localization.kernel.jit import entry_point, inlined, kernel
from nf_localization.kernel.rows import add_row, clear
from nf_localization.kernel.vectors import Vector, cross, load, scale, store

LONGEST_CLOCK_OFFSET = 3.0  # s: thrice the most in any measured run
_USUAL_TILT = 0.04  # rad, RMS: between a rough floor and a wheelchair ramp
STILL = 0.03  # rad/s: twice the bias of a cheap gyroscope
CREEP_STD = 0.5  # so that all of a crawl may be creep, but it is hardly ever backwards

Drive = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""An `OdometryLog`'s samples, the coil's offset, the modes' noise, and `new_scratch()`.

The noise (M, 3, n) is the variance that each state gains: in a second, in a second of motion, and
in a second at a speed of 1.
"""


def new_scratch() -> np.ndarray:
    return np.empty((3, at.MOVING_STATES, at.STATES))


@entry_point
def advance_all(
    samples: np.ndarray,
    offset: np.ndarray,
    noise: np.ndarray,
    scratch: np.ndarray,
    start: float,
    end: float,
    gaussians: np.ndarray,
    weights: np.ndarray,
) -> None:
    """In place, between two times of the frames' clock."""
    for row, mode in np.ndindex(weights.shape):
        if weights[row, mode] > 0.0:
            advance((samples, offset, noise, scratch), mode, start, end, 1.0, gaussians[row, mode])


@kernel
def advance(
    drive: Drive, mode: int, start: float, end: float, end_lag: float, gaussian: np.ndarray
) -> None:
    """`end` is on the frames' clock if `end_lag` is 1, and on the odometry's if it is 0."""
    (samples, offset, noise, scratch), mean, elapsed = drive, gaussian[0], end - start
    clock = max(-LONGEST_CLOCK_OFFSET, min(mean[at.CLOCK], LONGEST_CLOCK_OFFSET))
    jacobian, table = identity_rows(scratch[0]), scratch[2, :3, : log.X]
    lags = clock, end_lag * (clock + mean[at.DRIFT] * elapsed)
    doubt = gaussian[1 + at.CLOCK, at.CLOCK] + gaussian[1 + at.DRIFT, at.DRIFT]
    log.fill_sums(samples, start, end, lags, doubt > 0.0, table)
    sums, lever = table[0], complex(offset[0], offset[1])
    closing = -math.expm1(-abs(sums[log.CLOSING]))
    steady_step, steady_turn = true_twist(mean, sums)
    real = 1.0 - mean[at.CREEP] * _crawl(sums)
    step = steady_step + complex(sums[log.JITTER], sums[log.JITTER + 1])
    turn = steady_turn + sums[log.JITTER + 2]
    step -= closing * complex(mean[at.GAP_AHEAD], mean[at.GAP_LEFT])
    turn -= closing * mean[at.GAP_YAW]
    before, after = cmath.rect(1.0, mean[at.YAW]), cmath.rect(1.0, mean[at.YAW] + turn)
    chord = cmath.rect(_sinc(turn / 2), mean[at.YAW] + turn / 2)
    moved, swing = chord * step + (after - before) * lever, 1j * (after * lever + chord * step / 2)

    # Only motion shows the heading, so a crawl counts as far as it is surely more than creep.
    sure = real**2 / (real**2 + 9 * _crawl(sums) ** 2 * gaussian[1 + at.CREEP, at.CREEP] + 1e-300)
    steady = chord * (sure * steady_step + 1j * _turning(sums) * steady_turn * lever)
    _add_column(jacobian, mean, at.YAW, 1j * steady, 0.0)
    _add_calibration(jacobian, mean, sums, chord, swing)
    speed, rate = true_twist(mean, table[1])
    gained = before * (speed + 1j * rate * lever) + 1j * rate * moved  # from older odometry
    _add_column(jacobian, mean, at.CLOCK, gained, rate)
    speed, rate = true_twist(mean, table[2])
    lost = after * (speed + 1j * rate * lever)
    for state, factor in ((at.CLOCK, -end_lag), (at.DRIFT, -end_lag * elapsed)):
        _add_column(jacobian, mean, state, factor * lost, factor * rate)
    for side, shift in enumerate((chord, 1j * chord, swing)):
        _add_column(jacobian, mean, at.GAP_AHEAD + side, -closing * shift, -closing * (side == 2))
        jacobian[at.GAP_AHEAD + side, at.GAP_AHEAD + side] -= closing
        mean[at.GAP_AHEAD + side] *= 1.0 - closing
    jacobian[at.Z, at.TILT_X], jacobian[at.Z, at.TILT_Y] = moved.imag, -moved.real
    jacobian[at.CLOCK, at.DRIFT] = elapsed
    arm = (after * lever).real, (after * lever).imag, offset[2]
    _fade(mean, jacobian, sums, noise[mode], arm)
    propagate(gaussian, jacobian, scratch[1])

    _fill_noise(jacobian, mean, sums, noise[mode], (chord, 1j * chord, swing), arm)
    _add_noise(gaussian[1:], jacobian, sums, noise[mode])
    mean[at.X], mean[at.Y] = mean[at.X] + moved.real, mean[at.Y] + moved.imag
    mean[at.Z] += _climb(mean, moved)
    mean[at.YAW], mean[at.CLOCK] = mean[at.YAW] + turn, mean[at.CLOCK] + mean[at.DRIFT] * elapsed


@kernel
def true_twist(mean: np.ndarray, sums: np.ndarray) -> tuple[complex, float]:
    """The travel of the base's origin and its turn."""
    ahead, left, turn = load(sums[log.STEADY :])
    extra = mean[at.TURN_SCALE] * turn - mean[at.YAW_BIAS] * sums[log.MOVING]
    extra += mean[at.CURVATURE] * ahead + mean[at.SIDE_CURVATURE] * left
    step = complex(ahead, left) * (1.0 - mean[at.CREEP] * _crawl(sums))
    step += complex(mean[at.SCALE] * ahead, mean[at.SIDE_SCALE] * left) * (1.0 - _crawl(sums))
    step -= 1j * (turn + extra) * complex(mean[at.PIVOT_AHEAD], mean[at.PIVOT_LEFT])
    return step, turn + extra


@kernel
def _add_calibration(
    jacobian: np.ndarray, mean: np.ndarray, sums: np.ndarray, chord: complex, swing: complex
) -> None:
    (ahead, left, turn), crawl = load(sums[log.STEADY :]), _crawl(sums)
    _add_column(jacobian, mean, at.CREEP, -crawl * chord * complex(ahead, left), 0.0)
    _add_column(jacobian, mean, at.SCALE, (1.0 - crawl) * chord * ahead, 0.0)
    _add_column(jacobian, mean, at.SIDE_SCALE, (1.0 - crawl) * chord * left * 1j, 0.0)
    swing -= 1j * chord * complex(mean[at.PIVOT_AHEAD], mean[at.PIVOT_LEFT])
    for index, by_turn in enumerate((_turning(sums) * turn, ahead, left, -sums[log.MOVING])):
        _add_column(jacobian, mean, at.TURN_SCALE + index, swing * by_turn, by_turn)
    turn = _turning(sums) * true_twist(mean, sums)[1]
    _add_column(jacobian, mean, at.PIVOT_AHEAD, -1j * chord * turn, 0.0)
    _add_column(jacobian, mean, at.PIVOT_LEFT, chord * turn, 0.0)


@kernel
def _fade(
    mean: np.ndarray, jacobian: np.ndarray, sums: np.ndarray, noise: np.ndarray, arm: Vector
) -> None:
    """Bumps do not add up to ever more tilt, and a creep ends when the speed changes."""
    share = min(abs(sums[log.TIME]) * noise[0, at.TILT_X] / (2 * _USUAL_TILT**2), 1.0)
    for tilt in (at.TILT_X, at.TILT_Y):
        x, y, z = cross(basis(tilt - at.TILT_X), arm)
        for state, shift in ((at.X, x), (at.Y, y), (at.Z, z), (tilt, 1.0)):
            jacobian[state, tilt] -= share * shift
            mean[state] -= share * shift * mean[tilt]
    kept = math.exp(-abs(sums[log.RENEWAL]))
    jacobian[at.CREEP, at.CREEP], mean[at.CREEP] = kept, kept * mean[at.CREEP]


@kernel
def _fill_noise(
    effects: np.ndarray,
    mean: np.ndarray,
    sums: np.ndarray,
    noise: np.ndarray,
    shifts: tuple[complex, complex, complex],
    arm: Vector,
) -> None:
    """Column i is what one standard deviation of the noise that drives state i does to all.

    X and Y stand for the travel ahead and to the left. Each has the mode's noise or, if that is
    more, the odometry's own.
    """
    clear(effects)
    duration, moving = max(abs(sums[log.TIME]), 1e-6), abs(sums[log.MOVING])
    ahead, left, turn = load(sums[log.STEADY :])
    travel = (ahead * ahead + left * left) / duration
    for side, state in enumerate((at.X, at.Y, at.YAW)):
        usual = noise[1, state] * moving + noise[2, state] * travel
        usual += noise[2, at.X] * turn * turn / duration if side == 2 else 0.0
        own = abs(sums[log.NOISE + side])
        std = math.sqrt(noise[0, state] * duration + max(usual, own))
        shift, gap = shifts[side], math.sqrt(abs(sums[log.GAP + side]))
        _add_column(effects, mean, state, std * shift, std * (side == 2))
        _add_column(effects, mean, at.GAP_AHEAD + side, gap * shift, gap * (side == 2))
        effects[at.GAP_AHEAD + side, at.GAP_AHEAD + side] = gap
    renewed = -(CREEP_STD**2) * math.expm1(-2.0 * abs(sums[log.RENEWAL]))
    effects[at.CREEP, at.CREEP] = math.sqrt(renewed + noise[1, at.CREEP] * abs(sums[log.CRAWLING]))
    driving = moving * (1.0 - _crawl(sums))
    for state in (at.Z, at.TILT_X, at.TILT_Y):
        std = math.sqrt(noise[0, state] * duration + noise[1, state] * driving)
        store(effects[:, state], scale(std, cross(basis(state - at.TILT_X), arm)))
        effects[state, state] = std


@kernel
def _add_noise(
    covariance: np.ndarray, effects: np.ndarray, sums: np.ndarray, noise: np.ndarray
) -> None:
    for source, state in np.ndindex(at.MOVING_STATES, at.MOVING_STATES):
        if effects[state, source] != 0.0:
            row = covariance[state, : at.MOVING_STATES]
            add_row(row, float(effects[state, source]), effects[:, source])
    for state in range(at.MOVING_STATES, at.STATES):
        covariance[state, state] += noise[1, state] * abs(sums[log.MOVING])


@inlined
def identity_rows(jacobian: np.ndarray) -> np.ndarray:
    clear(jacobian)
    for state in range(len(jacobian)):
        jacobian[state, state] = 1.0
    return jacobian


@inlined
def basis(side: int) -> Vector:
    """The unit vector along x, y or z, and zero for any other."""
    return 1.0 * (side == 0), 1.0 * (side == 1), 1.0 * (side == 2)


@inlined
def _crawl(sums: np.ndarray) -> float:
    return sums[log.CRAWLING] / sums[log.MOVING] if abs(sums[log.MOVING]) > 1e-9 else 0.0


@inlined
def _turning(sums: np.ndarray) -> float:
    """How surely the base turns. What a gyroscope reports at rest must teach nothing."""
    return 1.0 - share_below(abs(sums[log.STEADY + 2]), STILL * abs(sums[log.TIME]))


@inlined
def _climb(mean: np.ndarray, shift: complex) -> float:
    return mean[at.TILT_X] * shift.imag - mean[at.TILT_Y] * shift.real


@inlined
def _sinc(angle: float) -> float:
    return math.sin(angle) / angle if abs(angle) > 1e-9 else 1.0


@inlined
def _add_column(
    jacobian: np.ndarray, mean: np.ndarray, state: int, shift: complex, turn: float
) -> None:
    """A shift along the floor also climbs its slope."""
    jacobian[at.X, state] += shift.real
    jacobian[at.Y, state] += shift.imag
    jacobian[at.Z, state] += _climb(mean, shift)
    jacobian[at.YAW, state] += turn
