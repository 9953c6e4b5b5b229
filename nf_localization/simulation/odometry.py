"""What a wheeled base believes about its own motion."""

import numpy as np

from nf_localization.model.rotations import wrapped
from nf_localization.simulation.robots import ROBOTS
from nf_localization.simulation.settings import SimulationSettings

_SIGNS = {"reversed_encoders": (-1, -1), "reversed_turns": (1, -1)}  # of steps and of turns
_UNITS = {"millimetres": np.array([1000, 1000, 1]), "degrees": np.array([1, 1, 180 / np.pi])}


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
        self._position = 0j
        self._yaw = 0.0

    def follow(self, t: np.ndarray, base_poses: np.ndarray) -> np.ndarray:
        """The odometry at the next true poses. NaN where no message is due."""
        if not len(t):
            return np.empty((0, 3))
        truth, is_first = np.column_stack([t, base_poses]), self._last_truth is None
        truth = np.vstack([truth[0] if self._last_truth is None else self._last_truth, truth])
        steps, turns = self._measured(np.diff(truth, axis=0), truth[:-1, 3])
        yaws = np.cumsum([self._yaw, *turns])
        points = np.cumsum([self._position, *steps * np.exp(1j * (yaws[:-1] + turns / 2))])
        self._last_truth, self._position, self._yaw = truth[-1], points[-1], yaws[-1]
        poses = np.column_stack([points.real, points.imag, wrapped(yaws)])[1:]
        poses *= _UNITS.get(self._settings.odometry_fault, 1.0)
        if rate := self._settings.odometry_rate:
            is_due = np.diff(np.floor(truth[:, 0] * rate + 1e-9)) > 0
            is_due[0] |= is_first
            poses[~is_due] = np.nan
        return poses

    def _measured(self, changes: np.ndarray, yaws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The steps (M,), as ahead + j left, and the turns (M,), as the wheels report them."""
        settings, robot = self._settings, ROBOTS[self._settings.robot]
        durations, turns = changes[:, 0], wrapped(changes[:, 3])
        steps = (changes[:, 1] + 1j * changes[:, 2]) * np.exp(-1j * (yaws + turns / 2))
        speed_noise, yaw_noise = self._rng.normal(size=(len(changes), 2)).T
        root_durations = np.sqrt(durations)
        jitter = speed_noise / np.where(durations > 0, root_durations, np.inf)
        scales = 1 + settings.odometry_scale_error + settings.odometry_speed_noise * jitter
        turns = (1 + robot.turn_error) * turns + robot.steering_error * steps.real
        turns += settings.odometry_yaw_bias * durations
        turns += settings.odometry_yaw_noise * root_durations * yaw_noise
        step_sign, turn_sign = _SIGNS.get(settings.odometry_fault, (1, 1))
        return step_sign * scales * (steps + 1j * robot.side_error * steps.imag), turn_sign * turns
