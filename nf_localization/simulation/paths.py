"""The paths of a free agent. A path maps times (M,) to positions (M, 3) and orientations.

Those are unit axes (M, 3), or quaternions (M, 4) for an agent that has a twist.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.model.agent import Agent
from nf_localization.model.site import Site

_CRUISING = 0.07  # of the longest side, a second
_STRAIGHTNESS = 0.95  # 1 would bounce off the walls; 0 would linger at them
_SWEEP_RATES = np.sqrt([1.0, 0.618, 0.29])  # no ratio is rational, so the path never closes
_TURN_RATES = np.array([0.5, 0.31, 0.19])  # rad/s, of the azimuth, the polar angle and the twist


def random_poses(site: Site, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Positions (count, 3) uniform in the bounds, and orientations that are uniform too.

    They are axes (count, 3), or quaternions (count, 4) for an agent that `has_twist`. A `level`
    agent stands upright.
    """
    draws = rng.random((count, 5 + site.body.has_twist))
    low, high = site.bounds
    angles = 2 * np.pi * draws[:, 3:]
    angles[:, 1] = np.arccos(2 * draws[:, 4] - 1)
    return low + draws[:, :3] * (high - low), _orientations(site.body, angles)


def top_speed(site: Site, speed: float) -> float:
    """The `speed` setting in m/s, with 0 resolved."""
    return speed or _CRUISING * float(np.ptp(site.bounds, axis=0).max())


class Tumble:
    """Sweeps the whole box along three rounded triangle waves, while the axis turns every way."""

    def __init__(self, site: Site, speed: float, rng: np.random.Generator) -> None:
        self._centre = site.bounds.mean(axis=0)
        self._reach = np.ptp(site.bounds, axis=0) / 2 / np.arcsin(_STRAIGHTNESS)
        fastest = np.linalg.norm(_STRAIGHTNESS * self._reach * _SWEEP_RATES)
        self._agent, turn_rates = site.body, _TURN_RATES[: 2 + site.body.has_twist]
        self._rates = np.concatenate([_SWEEP_RATES * top_speed(site, speed) / fastest, turn_rates])
        self._phases = rng.uniform(0, 2 * np.pi, len(self._rates))

    def poses(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        angles = self._phases + t[:, None] * self._rates
        sweeps = np.arcsin(_STRAIGHTNESS * np.sin(angles[:, :3]))
        return self._centre + self._reach * sweeps, _orientations(self._agent, angles[:, 3:])


def _orientations(agent: Agent, angles: np.ndarray) -> np.ndarray:
    """From the azimuth and the polar angle of its z axis, and then its twist if it has one."""
    azimuth, polar = angles[:, 0], angles[:, 1] * (not agent.level)
    if agent.has_twist:
        angles = np.column_stack([azimuth, polar, angles[:, 2]])
        return Rotation.from_euler("ZYZ", angles).as_quat() if len(angles) else np.empty((0, 4))
    across = np.sin(polar)
    return np.column_stack([across * np.cos(azimuth), across * np.sin(azimuth), np.cos(polar)])
