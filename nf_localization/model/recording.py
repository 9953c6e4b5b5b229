"""Frames over time, with whatever else was recorded beside them."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np


@dataclass(frozen=True, eq=False)
class Recording:
    """M frames: `t` (M,) in s, and `amplitudes` (M, C) in the order of `Site.channels`.

    The amplitudes are complex for I/Q. `positions` and unit `axes` (M, 3) are the agent's true
    origin and z axis. An agent of several coils also has `quaternions` (M, 4), as x, y, z, w.
    `odometry` and `base_poses` (M, 3) are x, y and yaw of a wheeled base: as it reckons them in its
    own frame, and as they truly are in the site's. Each is None where it was not recorded. NaN
    marks a missing value.
    """

    t: np.ndarray
    amplitudes: np.ndarray
    positions: np.ndarray | None = None
    axes: np.ndarray | None = None
    odometry: np.ndarray | None = None
    base_poses: np.ndarray | None = None
    quaternions: np.ndarray | None = None

    @property
    def orientations(self) -> np.ndarray | None:
        """The `quaternions` if there are any, or else the `axes`."""
        return self.axes if self.quaternions is None else self.quaternions

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice | np.ndarray) -> "Recording":
        """The frames that a slice, a mask or an array of indices selects."""
        return Recording(**{name: array[rows] for name, array in self._arrays().items()})

    @staticmethod
    def concatenate(parts: Iterable["Recording"]) -> "Recording":
        """One or more recordings of the same quantities, end to end."""
        arrays = [part._arrays() for part in parts]
        return Recording(**{key: np.concatenate([a[key] for a in arrays]) for key in arrays[0]})

    def _arrays(self) -> dict[str, np.ndarray]:
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return {name: array for name, array in values.items() if array is not None}
