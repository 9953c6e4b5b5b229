"""The paths of a free coil. A path maps times (M,) to positions and unit axes (M, 3)."""

import numpy as np

from nf_localization.model.site import Site

_CRUISING = 0.07  # of the longest side, a second
_STRAIGHTNESS = 0.95  # 1 would bounce off the walls; 0 would linger at them
_SWEEP_RATES = np.sqrt([1.0, 0.618, 0.29])  # no ratio is rational, so the path never closes
_TURN_RATES = np.array([0.5, 0.31])  # rad/s


def random_poses(site: Site, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Positions (count, 3) uniform in the bounds, and axes (count, 3) uniform on the sphere."""
    draws = rng.random((count, 5))
    low, high = site.bounds
    axes = _spherical(2 * np.pi * draws[:, 3], np.arccos(2 * draws[:, 4] - 1))
    return low + draws[:, :3] * (high - low), axes


def top_speed(site: Site, speed: float) -> float:
    """The `speed` setting in m/s, with 0 resolved."""
    return speed or _CRUISING * float(np.ptp(site.bounds, axis=0).max())


class Tumble:
    """Sweeps the whole box along three rounded triangle waves, while the axis turns every way."""

    def __init__(self, site: Site, speed: float, rng: np.random.Generator) -> None:
        self._centre = site.bounds.mean(axis=0)
        self._reach = np.ptp(site.bounds, axis=0) / 2 / np.arcsin(_STRAIGHTNESS)
        fastest = np.linalg.norm(_STRAIGHTNESS * self._reach * _SWEEP_RATES)
        self._rates = np.concatenate([_SWEEP_RATES * top_speed(site, speed) / fastest, _TURN_RATES])
        self._phases = rng.uniform(0, 2 * np.pi, 5)

    def poses(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        angles = self._phases + t[:, None] * self._rates
        sweeps = np.arcsin(_STRAIGHTNESS * np.sin(angles[:, :3]))
        return self._centre + self._reach * sweeps, _spherical(angles[:, 3], angles[:, 4])


def _spherical(azimuth: np.ndarray, polar: np.ndarray) -> np.ndarray:
    level = np.sin(polar)
    return np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(polar)])
