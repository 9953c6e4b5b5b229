"""What to expect of a wheeled base: priors on its odometry's errors, and modes of process noise.

Lengths are shares of `size_around`, so that a desk rig behaves as a room. The comments give them
for a room with a diagonal of 14 m.
"""

import math
from collections.abc import Sequence

import numpy as np

from nf_localization.estimation.tracking.motion import layout as state
from nf_localization.estimation.tracking.motion.kinematics import CREEP_STD
from nf_localization.estimation.tracking.motion.mount import TILT_TOLERANCE
from nf_localization.estimation.tracking.settings import TrackerSettings

FAMILY_ODDS = np.array([1.0, 2e-2, 2e-3, 2e-4])
"""A plain base; any other; one on another clock; and one on a clock that drifts.

Unknowns that a base does not have would cost it precision. So each family counts only once it has
predicted the frames better than those before it, which noise does not achieve.
"""

MODE_ODDS = np.array([1.0, 1e-2, 1e-4, 1e-5, 1e-5])
"""Smooth running; rough odometry; an uneven floor; both, and worse; and slip.

Odds of 1e-5 take the evidence of about five standard deviations to overcome.
"""

_USUAL = TrackerSettings()
_GROUPS = {
    "plane": [state.X, state.Y],
    "tilt": [state.TILT_X, state.TILT_Y],
    "mount": [state.MOUNT_X, state.MOUNT_Y, state.MOUNT_Z],
    "curvature": [state.CURVATURE, state.SIDE_CURVATURE],
}


def size_around(site_size: float, coil_offset: Sequence[float]) -> float:
    """The site's diagonal or, if the robot is large for it, that of a room that would suit it."""
    return max(site_size, 25 * math.hypot(*coil_offset))


def prior_stds(size: float) -> np.ndarray:
    """(F, n) for the families, without the position and the yaw.

    A plain base has a differential drive and stands on a level floor. Any other may skid about a
    pivot 15 cm off, have unequal wheels or an offset in its steering, and start on a ramp. A serial
    link delays by 0.15 s, and a clock of counted cycles drifts by up to 1.4% in measured runs.
    """
    every = _stds(side_scale=0.15, yaw_bias=math.radians(1), creep=CREEP_STD)
    every += _stds(mount=TILT_TOLERANCE / 2)
    plain = _stds(tilt=5e-4, scale=0.05, turn_scale=0.05)
    other = _stds(tilt=0.04, scale=0.1, turn_scale=0.2, curvature=0.7 / size)
    other += _stds(pivot_ahead=0.01 * size, pivot_left=0.004 * size)
    timed = other + _stds(clock=0.15)
    return every + np.array([plain, other, timed, timed + _stds(drift=0.01)])


def noise_densities(size: float, settings: TrackerSettings) -> np.ndarray:
    """(M, 3, n), as `kinematics.advance` takes them."""
    tilt = settings.tilt_noise
    at_rest = _stds(plane=1e-5 * size, z=1e-6 * size, tilt=1e-5)
    floor = _stds(z=0.02 * tilt * size, tilt=tilt)
    wear = _stds(scale=3e-4, side_scale=3e-4, turn_scale=3e-4, yaw_bias=2e-5, creep=0.03)
    change = _stds(curvature=3e-3 / size, pivot_ahead=2e-5 * size, pivot_left=1e-5 * size)
    bumps = _stds(z=1e-3 * size, tilt=0.05)  # a threshold, or rocking by 1° at 2 Hz
    sliding = _stds(plane=0.01 * size, yaw=0.4)  # dragged at a walking pace
    track = 0.025 * size  # a wheel that slips by some distance turns the base by that over this

    def rough(factor: float, always: np.ndarray) -> list[np.ndarray]:
        """The odometry's noise is the settings', or `factor` times the usual if that is more."""
        yaw, speed = (
            max(getattr(settings, name), (factor > 1) * factor * getattr(_USUAL, name))
            for name in ("yaw_noise", "speed_noise")
        )
        moving = floor + _stds(yaw=yaw) + factor * wear + (factor - 1) * change
        return [always, moving, _stds(plane=speed, yaw=(factor > 1) * speed / track)]

    modes = [rough(1, at_rest), rough(5, at_rest), rough(5, at_rest + bumps)]
    modes += [rough(25, at_rest + 2 * bumps), rough(25, at_rest + 2 * bumps + sliding)]
    modes[-1][2] = _stds(plane=0.5, yaw=0.3 / track)
    return np.array(modes) ** 2


def _stds(**groups: float) -> np.ndarray:
    stds = np.zeros(state.STATES)
    for name, std in groups.items():
        stds[_GROUPS.get(name) or getattr(state, name.upper())] = std
    return stds
