"""The floor under a wheeled base: a ramp, a threshold and roughness. The first two run along y."""

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.model.site import Site
from nf_localization.simulation.settings import SimulationSettings

# As shares of the bounds' length along x.
_RAMP = 0.4, 0.55
_THRESHOLD, _THRESHOLD_WIDTH = 0.6, 0.008
_WHEELBASE = 0.03
_WAVES = 2 * np.pi / np.array([[0.035, 0.08], [-0.09, 0.041]])  # of the roll and of the pitch


class Floor:
    def __init__(self, site: Site, settings: SimulationSettings) -> None:
        self._corner, self._length = site.bounds[0, :2], float(np.ptp(site.bounds[:, 0]))
        self._rise = settings.ramp * (_RAMP[1] - _RAMP[0]) * self._length
        self._threshold, self._rocking = settings.threshold, settings.rocking
        self.highest = self._rise + self._threshold

    def under(self, points: np.ndarray) -> tuple[np.ndarray, Rotation]:
        """The heights (M,) and the tilts of a base whose origin is at these points (M, 2)."""
        places = (points - self._corner) / self._length
        front, rear = (self._heights(places[:, 0] + side * _WHEELBASE / 2) for side in (1, -1))
        tilts = np.zeros((len(points), 3))
        tilts[:, :2] = self._rocking * np.sin(places @ _WAVES.T)
        tilts[:, 1] -= np.arctan2(front - rear, _WHEELBASE * self._length)
        return (front + rear) / 2, Rotation.from_rotvec(tilts)

    def _heights(self, x: np.ndarray) -> np.ndarray:
        ridge = np.exp(-(((x - _THRESHOLD) / _THRESHOLD_WIDTH) ** 2))
        return np.interp(x, _RAMP, (0.0, self._rise)) + self._threshold * ridge
