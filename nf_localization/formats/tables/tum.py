"""Trajectories in the TUM format, which evo and most SLAM benchmarks read."""

from typing import TextIO

import numpy as np

from nf_localization.formats.tables.writer import number_cells
from nf_localization.model.rotations import quaternions_from_axes


class TumWriter:
    """Writes `t x y z qx qy qz qw`, chunk by chunk. A pose with NaN has no line."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._last_xyzw: np.ndarray | None = None

    def write(self, t: np.ndarray, positions: np.ndarray, quaternions_xyzw: np.ndarray) -> None:
        rows = np.column_stack([t, positions, quaternions_xyzw])
        rows = rows[np.isfinite(rows).all(axis=1)]
        self._file.writelines(line + "\n" for line in number_cells(rows, " "))
        if len(rows):
            self._last_xyzw = rows[-1, 4:]

    def write_coil(self, t: np.ndarray, positions: np.ndarray, orientations: np.ndarray) -> None:
        """With axes (M, 3) in place of quaternions, the twist carries on from the last line."""
        if orientations.shape[1] == 3:
            orientations = quaternions_from_axes(orientations, self._last_xyzw)
        self.write(t, positions, orientations)
