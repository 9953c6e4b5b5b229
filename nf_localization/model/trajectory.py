"""The poses of a body over time, as a SLAM or a motion capture gives them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Trajectory:
    """K poses: `t` (K,) in s, `positions` (K, 3) in m, and `quaternions` (K, 4) as x, y, z, w.

    A quaternion of NaN leaves the orientation unknown.
    """

    t: np.ndarray
    positions: np.ndarray
    quaternions: np.ndarray
