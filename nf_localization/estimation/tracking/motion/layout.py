"""The state of a wheeled base, and its process noise.

The state holds the coil's position, not the base's: the anchors then correct it whatever the
heading. It holds at the moment when a frame was measured, which is CLOCK before the frame's stamp
on the odometry's clock.
"""

import numpy as np

from nf_localization.estimation.tracking.motion.integrals import Sums
from nf_localization.kernel.jit import Record, kernel

X, Y, Z, YAW = range(4)
TILT_X, TILT_Y = 4, 5
"""The base's upward axis along the site's x and y. It stays as the base turns on a ramp."""
GAP_X, GAP_Y, GAP_YAW = 6, 7, 8
"""How far the base is off the arc between two messages of slow odometry. That does not add up."""
MOVING_STATES = 9
"""Only the states so far change with time."""
MOUNT_A, MOUNT_B = 9, 10
"""Errors of the declared `coil_axis`."""
SCALE, SIDE_SCALE, TURN_SCALE, CURVATURE, SIDE_CURVATURE, YAW_BIAS = range(11, 17)
"""Map odometry's twist to the true one. A curvature is the turn that a metre of travel adds."""
PIVOT_AHEAD, PIVOT_LEFT = 17, 18
"""The point of the base about which it turns when odometry says that it turns on the spot."""
CLOCK, LOG_GAIN, STATES = 19, 20, 21


@kernel
def add_process_noise(
    covariance: np.ndarray,
    noise: np.ndarray,
    traits: Record,
    duration: float,
    sums: Sums,
    travel: float,
    swing: complex,
    lever: complex,
    height: float,
) -> None:
    """`noise` (4, n) is a mode's. The coil moves by `swing` for an error of 1 in the yaw."""
    _, _, turn, moving, blind, plane_doubt, turn_doubt = sums
    shifts = (swing.real, swing.imag, 0.0), (height, 0.0, -lever.real), (0.0, height, -lever.imag)
    for state in range(STATES):
        by_turn = noise[2, X] * turn * turn if state == YAW else 0.0
        variance = noise[0, state] * duration + noise[1, state] * abs(moving)
        variance += (noise[2, state] * travel * travel + by_turn) / max(duration, 1e-6)
        variance += noise[3, state] * abs(blind)
        if traits.is_noise and (state <= Y or state == YAW):
            variance += (traits.speed_noise if state <= Y else traits.turn_noise) * abs(moving)
        doubt = abs(plane_doubt) if state <= Y else abs(turn_doubt) if state == YAW else 0.0
        covariance[state, state] += variance + doubt
        gap = GAP_X + min(state, 2)
        if doubt:
            covariance[gap, gap] += doubt
            covariance[gap, state] = covariance[state, gap] = covariance[gap, state] + doubt
        for i in range(3 if YAW <= state <= TILT_Y else 0):
            shift = shifts[state - YAW]
            covariance[i, gap] = covariance[gap, i] = covariance[i, gap] + doubt * shift[i]
            covariance[i, state] += (variance + doubt) * shift[i]
            covariance[state, i] = covariance[i, state]
            for j in range(3):
                covariance[i, j] += (variance + doubt) * (shift[i] * shift[j])
