"""How odometry moves the coil of a wheeled base. Points of the plane are complex numbers."""

import cmath
import math

import numpy as np

from nf_localization.estimation.tracking.imm.gaussians import propagate
from nf_localization.estimation.tracking.motion.integrals import (
    Sums,
    rates_at_ends,
    smoothed_sums,
    sums_between,
)
from nf_localization.estimation.tracking.motion.layout import (
    CLOCK,
    CURVATURE,
    GAP_X,
    GAP_Y,
    GAP_YAW,
    MOVING_STATES,
    PIVOT_AHEAD,
    PIVOT_LEFT,
    SCALE,
    SIDE_CURVATURE,
    SIDE_SCALE,
    TILT_X,
    TILT_Y,
    TURN_SCALE,
    YAW,
    YAW_BIAS,
    X,
    Y,
    Z,
    add_process_noise,
)
from nf_localization.kernel.jit import entry_point, inlined, kernel
from nf_localization.kernel.rows import clear

LONGEST_CLOCK_OFFSET = 3.0  # s
_USUAL_TILT = 0.04  # rad, RMS, of a base on a rough floor

Drive = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""An `OdometryLog`'s samples and traits, the coil's offset, and the modes' noise.

That (M, 4, n) is the variance that each state gains: in a second, in a second of motion, in a
second at a speed of 1, and in a blind second.
"""


@entry_point
def advance_all(
    samples: np.ndarray,
    traits: np.ndarray,
    offset: np.ndarray,
    noise: np.ndarray,
    start: float,
    end: float,
    gaussians: np.ndarray,
    weights: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """In place, between two times of the frames' clock."""
    drive = samples, traits, offset, noise
    for at in np.ndindex(weights.shape):
        if weights[at] > 0.0:
            advance(drive, at[1], start, end, 1.0, gaussians[at], scratch)


@kernel
def advance(
    drive: Drive,
    mode: int,
    start: float,
    end: float,
    end_lag: float,
    gaussian: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """`end` is on the frames' clock if `end_lag` is 1, and on the odometry's if it is 0."""
    (samples, traits, offset, noise), mean = drive, gaussian[0]
    reach, period = traits[0].reach, traits[0].period
    clock = max(-LONGEST_CLOCK_OFFSET, min(mean[CLOCK], LONGEST_CLOCK_OFFSET))
    first, last = start - clock, end - end_lag * clock
    lead = end_lag * max(0.0, min(last - samples[-1, 0], -clock))  # that odometry has yet to cover
    first, last, duration = first - lead, last - lead, abs(last - first)
    sums = sums_between(samples, first, last, lead)
    closing = -math.expm1(-2.0 * duration / (period + 1e-9))  # the share of the gap that closes
    (step, turn), arm = corrected_twist(mean, sums), swing_arm(mean, offset)
    turn -= closing * mean[GAP_YAW]
    before, after = cmath.rect(1.0, mean[YAW]), cmath.rect(1.0, mean[YAW] + turn)
    chord = cmath.rect(_sinc(turn / 2), mean[YAW] + turn / 2)
    moved, swing = chord * step + (after - before) * arm, 1j * (after * arm + chord * step / 2)

    jacobian = identity_rows(scratch[0])
    _add_column(jacobian, mean, YAW, 1j * moved, 0.0)
    # Noise in the odometry would pass for a smaller scale or a shorter arm, unless it is smoothed.
    smooth = smoothed_sums(samples, first, last, reach) if reach else sums
    _add_calibration(jacobian, mean, smooth, chord, swing)
    early, late = rates_at_ends(samples, first, last, traits[0], end_lag)
    speed, rate = corrected_twist(mean, early)
    _add_column(jacobian, mean, CLOCK, before * speed + 1j * rate * (before * arm + moved), rate)
    speed, rate = corrected_twist(mean, late)
    _add_column(jacobian, mean, CLOCK, -after * (speed + 1j * rate * arm), -rate)
    jacobian[Z, TILT_X], jacobian[Z, TILT_Y] = -moved.real, -moved.imag
    _add_column(jacobian, mean, GAP_YAW, -closing * swing, -closing)
    jacobian[X, GAP_X] = jacobian[Y, GAP_Y] = -closing
    for state in range(GAP_X, MOVING_STATES):
        jacobian[state, state] = 1.0 - closing
    lever = after * complex(offset[0], offset[1])
    levelling = duration * noise[mode, 0, TILT_X] / (2 * _USUAL_TILT**2)
    _level(mean, jacobian, min(levelling, 1.0), lever, offset[2])
    propagate(gaussian, jacobian, scratch[1])

    motion = duration, sums, abs(step), swing, lever, offset[2]
    add_process_noise(gaussian[1:], noise[mode], traits[0], *motion)
    moved -= closing * complex(mean[GAP_X], mean[GAP_Y])
    mean[X], mean[Y], mean[YAW] = mean[X] + moved.real, mean[Y] + moved.imag, mean[YAW] + turn
    mean[Z] -= mean[TILT_X] * moved.real + mean[TILT_Y] * moved.imag
    for state in range(GAP_X, MOVING_STATES):
        mean[state] *= 1.0 - closing


@kernel
def _level(
    mean: np.ndarray, jacobian: np.ndarray, share: float, lever: complex, height: float
) -> None:
    """Bumps do not add up to ever more tilt, which a tilted coil could not tell from a turn."""
    for side, arm in enumerate((lever.real, lever.imag)):
        tilt = TILT_X + side
        for state, shift in ((X + side, height), (Z, -arm), (tilt, 1.0)):
            jacobian[state, tilt] -= share * shift
            mean[state] -= share * shift * mean[tilt]


@kernel
def _add_calibration(
    jacobian: np.ndarray, mean: np.ndarray, sums: Sums, chord: complex, swing: complex
) -> None:
    _add_column(jacobian, mean, SCALE, chord * sums[0], 0.0)
    _add_column(jacobian, mean, SIDE_SCALE, 1j * chord * sums[1], 0.0)
    for index, by_turn in enumerate((sums[2], sums[0], sums[1], -sums[3])):
        _add_column(jacobian, mean, TURN_SCALE + index, swing * by_turn, by_turn)
    turn = corrected_twist(mean, sums)[1]
    _add_column(jacobian, mean, PIVOT_AHEAD, -1j * chord * turn, 0.0)
    _add_column(jacobian, mean, PIVOT_LEFT, chord * turn, 0.0)


@inlined
def identity_rows(jacobian: np.ndarray) -> np.ndarray:
    clear(jacobian)
    for state in range(len(jacobian)):
        jacobian[state, state] = 1.0
    return jacobian


@inlined
def corrected_twist(mean: np.ndarray, sums: Sums) -> tuple[complex, float]:
    """The true travel of the pivot, and the true turn."""
    ahead, left, turn, moving = sums[:4]
    turn = mean[TURN_SCALE] * turn + mean[CURVATURE] * ahead + mean[SIDE_CURVATURE] * left
    return complex(mean[SCALE] * ahead, mean[SIDE_SCALE] * left), turn - mean[YAW_BIAS] * moving


@inlined
def swing_arm(mean: np.ndarray, offset: np.ndarray) -> complex:
    """From the pivot to the coil."""
    return complex(offset[0] - mean[PIVOT_AHEAD], offset[1] - mean[PIVOT_LEFT])


@inlined
def _sinc(angle: float) -> float:
    return math.sin(angle) / angle if abs(angle) > 1e-9 else 1.0


@inlined
def _add_column(
    jacobian: np.ndarray, mean: np.ndarray, state: int, shift: complex, turn: float
) -> None:
    """A shift along the floor also climbs its slope."""
    jacobian[X, state] += shift.real
    jacobian[Y, state] += shift.imag
    jacobian[Z, state] -= mean[TILT_X] * shift.real + mean[TILT_Y] * shift.imag
    jacobian[YAW, state] += turn
