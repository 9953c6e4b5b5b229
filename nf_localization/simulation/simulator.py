"""An endless simulated recording."""

import numpy as np

from nf_localization.model.recording import Recording
from nf_localization.model.rotations import axes_from_quaternions
from nf_localization.model.site import Site
from nf_localization.simulation.odometry import Odometer
from nf_localization.simulation.paths import Tumble, random_poses
from nf_localization.simulation.readings import Path, Receiver
from nf_localization.simulation.settings import SimulationSettings
from nf_localization.simulation.wheeled import Drive


class Simulator:
    """Frames from t = 0 on. They depend on the site and the settings, not on how they are taken.

    A `drive` takes the place of the settings' path.
    """

    def __init__(
        self, site: Site, settings: SimulationSettings | None = None, drive: Drive | None = None
    ) -> None:
        self.site = site
        self.settings = settings = settings or SimulationSettings()
        seeds = np.random.SeedSequence(settings.seed).spawn(3)
        self._path_rng, reading_rng, odometry_rng = map(np.random.default_rng, seeds)
        self._receiver = Receiver(site, settings, reading_rng)
        self._odometer = Odometer(settings, odometry_rng)
        self._path: Drive | Tumble | None = None
        if drive or settings.path == "wheeled":
            self._path = drive or Drive(site, settings, self._path_rng)
        elif settings.path == "tumble":
            self._path = Tumble(site, settings.speed, self._path_rng)
        self._taken = 0

    @property
    def coil_offset(self) -> np.ndarray | None:
        """Where the coil is on the wheeled base, once adapted to the site; None on other paths."""
        return self._path.coil_offset if isinstance(self._path, Drive) else None

    def take(self, count: int) -> Recording:
        """The next `count` frames."""
        t = np.arange(self._taken, self._taken + count) / self.settings.rate
        self._taken += len(t)
        base_poses = odometry = None
        if isinstance(self._path, Drive):
            base_poses = self._path.base_poses(t)
            odometry = self._odometer.follow(
                t, self._path.pivot_poses(t - self.settings.odometry_delay)
            )
            positions, turns = self._path.coil_poses(base_poses)
        elif isinstance(self._path, Tumble):
            positions, turns = self._path.poses(t)
        else:
            positions, turns = random_poses(self.site, len(t), self._path_rng)
        path = self._coil_path()
        measured = path(t) if path and self.settings.clock_offset else (positions, turns)
        amplitudes = self._receiver.read(*measured, t, path)
        axes, quaternions = (
            (axes_from_quaternions(turns), turns) if self.site.body.has_twist else (turns, None)
        )
        return Recording(t, amplitudes, positions, axes, odometry, base_poses, quaternions)

    def signals(self, t: np.ndarray) -> np.ndarray:
        """As `Receiver.signals`, at any times on a path that is not random."""
        path = self._coil_path()
        assert path
        return self._receiver.signals(*path(t), t)

    def _coil_path(self) -> Path | None:
        """The coil by the clock of the frames, for readings that are not taken at their stamp."""
        if isinstance(drive := self._path, Drive):
            return lambda t: drive.coil_poses(drive.base_poses(t - self.settings.clock_offset))
        return self._path.poses if isinstance(self._path, Tumble) else None
