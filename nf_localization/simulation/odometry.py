"""What a wheeled base believes about its own motion."""

import numpy as np

from nf_localization.model.rotations import turned_about_z, wrapped
from nf_localization.simulation.settings import SimulationSettings


def simulate_odometry(
    t: np.ndarray,
    base_poses: np.ndarray,
    rng: np.random.Generator,
    settings: SimulationSettings | None = None,
) -> np.ndarray:
    """Odometry (M, 3: x, y, yaw), starting at zero, for true base poses (M, 3) at rising times."""
    return Odometer(settings or SimulationSettings(), rng).follow(t, base_poses)


class Odometer:
    """Adds up the base's steps, each with the errors of the settings."""

    def __init__(self, settings: SimulationSettings, rng: np.random.Generator) -> None:
        self._settings = settings
        self._rng = rng
        self._last_truth: np.ndarray | None = None  # t, x, y, yaw
        self._position = np.zeros(2)
        self._yaw = 0.0

    def follow(self, t: np.ndarray, base_poses: np.ndarray) -> np.ndarray:
        """The odometry at the next true poses."""
        if not len(t):
            return np.empty((0, 3))
        truth = np.column_stack([t, base_poses])
        truth = np.vstack([truth[0] if self._last_truth is None else self._last_truth, truth])
        steps, turns = self._measured(np.diff(truth, axis=0))
        yaws = np.cumsum([self._yaw, *turns])
        steps = turned_about_z(steps, yaws[:-1] - truth[:-1, 3])[:, :2]
        positions = np.cumsum(np.vstack([self._position, steps]), axis=0)
        self._last_truth, self._position, self._yaw = truth[-1], positions[-1], yaws[-1]
        return np.column_stack([positions, wrapped(yaws)])[1:]

    def _measured(self, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The steps (M, 3) in the site's frame and the turns (M,), as the wheels report them."""
        settings, durations = self._settings, changes[:, 0]
        speed_noise, yaw_noise = self._rng.normal(size=(len(changes), 2)).T
        root_durations = np.sqrt(durations)
        jitter = speed_noise / np.where(durations > 0, root_durations, np.inf)
        scales = 1 + settings.odometry_scale_error + settings.odometry_speed_noise * jitter
        drift = settings.odometry_yaw_bias * durations
        walk = settings.odometry_yaw_noise * root_durations * yaw_noise
        return changes[:, 1:] * [1, 1, 0] * scales[:, None], wrapped(changes[:, 3]) + drift + walk
