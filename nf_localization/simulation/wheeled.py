"""A wheeled base on the floor, and the agent that it carries."""

import warnings

import numpy as np
from scipy.interpolate import BSpline
from scipy.spatial.transform import Rotation

from nf_localization.model.errors import InputError, InputWarning
from nf_localization.model.rotations import (
    quaternions_from_axes,
    quaternions_from_yaws,
    turned_about_z,
    wrapped,
)
from nf_localization.model.site import Site
from nf_localization.simulation.floor import Floor
from nf_localization.simulation.paths import top_speed
from nf_localization.simulation.robots import ROBOTS
from nf_localization.simulation.settings import DEFAULT_COIL_OFFSET, SimulationSettings

_LEG = 0.25  # the longest step between waypoints, as a fraction of the floor's longer side
_SWAY = 0.9  # rad a leg, at most, at which a holonomic base turns whichever way it goes
_CANDIDATES = 16
_MOST_LEGS = 1e6  # a minute of drawing waypoints, which all stay in memory


class Drive:
    """Its pivot follows a cubic B-spline over random waypoints, facing forwards if it must.

    A B-spline stays in the hull of its waypoints, and is never faster than its longest leg.
    """

    def __init__(self, site: Site, settings: SimulationSettings, rng: np.random.Generator) -> None:
        check_length(site, settings, frames=1000)
        self.coil_offset = fitted_offset(site, settings.coil_offset)
        self._coil_axis = np.array(settings.coil_axis) / np.linalg.norm(settings.coil_axis)
        self._mount = quaternions_from_axes([self._coil_axis])[0] if site.body.has_twist else None
        self._robot, self._ground = ROBOTS[settings.robot], Floor(site, settings)
        self._pivot = self._robot.pivot * np.ptp(site.bounds, axis=0).max() * np.array([1, 0, 0])
        self._floor = _floor(site, self.coil_offset - self._pivot, self._ground.highest)
        self._leg = _LEG * np.ptp(self._floor, axis=0).max()
        self._legs_a_second = top_speed(site, settings.speed) / self._leg
        self._rng = rng
        start = rng.uniform(*self._floor)
        self._waypoints = [start, start + self._steps_from(start)[0]]

    def base_poses(self, t: np.ndarray) -> np.ndarray:
        """x, y and yaw (M, 3) at rising times."""
        poses = self.pivot_poses(t)
        return poses - turned_about_z(self._pivot, poses[:, 2]) if len(t) else poses

    def pivot_poses(self, t: np.ndarray) -> np.ndarray:
        """The same of the point that the base turns about."""
        if not len(t):
            return np.empty((0, 3))
        progress = t * self._legs_a_second
        first, end = max(int(progress[0]), 0), max(int(progress[-1]), 0) + 5
        while len(self._waypoints) < end:
            self._add_waypoint()
        spline = BSpline(np.arange(first - 3, end + 1), np.array(self._waypoints[first:end]), 3)
        velocities = spline(progress, 1)
        yaws = np.arctan2(velocities[:, 1], velocities[:, 0])
        if self._robot.is_holonomic:
            yaws = wrapped(2 * np.sin(_SWAY / 2 * progress))
        return np.column_stack([spline(progress), yaws])

    def coil_poses(self, base_poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The agent's. One with a twist faces ahead, as far as `coil_axis` does not tilt it."""
        if not len(base_poses):
            return np.empty((0, 3)), np.empty((0, 3 if self._mount is None else 4))
        yaws, (heights, tilts) = base_poses[:, 2], self._ground.under(base_poses[:, :2])
        bases = tilts * Rotation.from_quat(quaternions_from_yaws(yaws))
        positions = np.column_stack([base_poses[:, :2], heights]) + bases.apply(self.coil_offset)
        if self._mount is None:
            return positions, bases.apply(self._coil_axis)
        return positions, (bases * Rotation.from_quat(self._mount)).as_quat()

    def _add_waypoint(self) -> None:
        """The first random step that is long and turns gently, or else the gentlest."""
        before, here = self._waypoints[-2:]
        heading = (here - before) / np.linalg.norm(here - before)
        steps = self._steps_from(here)
        lengths = np.linalg.norm(steps, axis=1)
        cosines = steps @ heading / lengths
        suitable = (cosines > np.cos(np.radians(self._robot.sharpest_turn))) & (
            lengths > self._leg / 2
        )
        self._waypoints.append(here + steps[np.argmax(suitable if suitable.any() else cosines)])

    def _steps_from(self, point: np.ndarray) -> np.ndarray:
        steps = self._rng.uniform(self._floor[0], self._floor[1], (_CANDIDATES, 2)) - point
        return steps * np.minimum(1, self._leg / np.linalg.norm(steps, axis=1, keepdims=True))


def check_length(site: Site, settings: SimulationSettings, frames: int) -> None:
    """Refuses a drive that would take too long to lay out."""
    length = top_speed(site, settings.speed) * frames / settings.rate
    longest = _MOST_LEGS * _LEG * np.ptp(site.bounds, axis=0)[:2].max()
    if settings.path == "wheeled" and length > longest:
        raise InputError(
            f"the base would drive {length:.3g} m in {frames} frames, and this site allows "
            f"{longest:.3g} m; lower the speed or the frames, or raise the rate"
        )


def fitted_offset(site: Site, offset: tuple[float, float, float]) -> np.ndarray:
    """The mount as given. Only the default is adapted, and only to a site that it does not suit."""
    low, high = site.bounds
    width = (high - low)[:2].min()
    suits = low[2] <= offset[2] <= high[2] and 8 * offset[0] <= width
    if suits or tuple(offset) != DEFAULT_COIL_OFFSET:
        return np.array(offset, dtype=float)
    adapted = np.array([width / 50, 0, low[2] + (high[2] - low[2]) / 6])
    warnings.warn(
        "the default coil_offset does not fit this site, so it is "
        + " ".join(f"{value:.6g}" for value in adapted),
        InputWarning,
        stacklevel=2,
    )
    return adapted


def _floor(site: Site, offset: np.ndarray, rise: float) -> np.ndarray:
    """The corners (2, 2) of the area in which the base can turn with its coil inside the bounds."""
    low, high = site.bounds
    if not low[2] <= offset[2] <= high[2]:
        raise InputError(
            f"coil_offset puts the coil at z = {offset[2]:g} m, outside the bounds; "
            f"give a height from {low[2]:g} to {high[2]:g} m"
        )
    if offset[2] + rise > high[2]:
        raise InputError(
            f"the floor rises by {rise:g} m and lifts the coil out of the bounds; "
            "lower the ramp or the threshold"
        )
    reach = np.hypot(offset[0], offset[1])
    floor = np.array([low[:2] + reach, high[:2] - reach])
    if (floor[0] >= floor[1]).any():
        raise InputError(
            f"a base with its coil {reach:g} m off centre cannot turn inside the bounds; "
            "shorten coil_offset or widen the bounds"
        )
    return floor
