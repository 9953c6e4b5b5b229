"""Where a reference puts the coil, at any time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nf_localization.model import InputError
from nf_localization.model.rotations import matrices_from_quaternions
from nf_localization.model.trajectory import Trajectory
from nf_localization.model.windings import plane_of

_LONGEST_GAP = 5.0  # usual periods: a few dropped poses are interpolated, and an outage is not


class CoilPath(NamedTuple):
    """At rising times (K,): the agent's positions, z axes and x axes, and the base's rotations."""

    t: np.ndarray
    positions: np.ndarray
    axes: np.ndarray
    sides: np.ndarray
    rotations: np.ndarray  # (K, 3, 3)

    @classmethod
    def of(cls, base: Trajectory, offset: Sequence[float], axis: Sequence[float]) -> "CoilPath":
        rotations, positions = matrices_from_quaternions(base.quaternions), base.positions
        if any(offset):
            positions = positions + rotations @ offset
        known = np.flatnonzero(np.isfinite(positions).all(axis=1) & np.isfinite(base.t))
        t, first = np.unique(base.t[known], return_index=True)
        if len(t) < 2:
            needs = (
                "a position and, for a coil_offset, an orientation" if any(offset) else "a position"
            )
            raise InputError(f"the reference has fewer than two poses; each needs a time, {needs}")
        rows = known[first]
        sides = rotations[rows] @ plane_of(np.array(axis, float), None)[0]
        return cls(t, positions[rows], rotations[rows] @ axis, sides, rotations[rows])

    def covers(self, times: np.ndarray) -> np.ndarray:
        after = np.searchsorted(self.t, times).clip(1, len(self.t) - 1)
        is_dense = np.diff(self.t) <= _LONGEST_GAP * np.median(np.diff(self.t))
        return (self.t[0] <= times) & (times <= self.t[-1]) & is_dense[after - 1]

    def at(self, times: np.ndarray, values: np.ndarray) -> np.ndarray:
        """One of the path's arrays, interpolated."""
        columns = [np.interp(times, self.t, column) for column in values.reshape(len(self.t), -1).T]
        return np.stack(columns, axis=-1).reshape(*times.shape, *values.shape[1:])
