"""The poses of a body over time, as a SLAM or a motion capture gives them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Trajectory:
    """K poses: `t` (K,) in s, `positions` (K, 3) in m, and `quaternions` (K, 4) as x, y, z, w.

    A quaternion of NaN leaves the orientation unknown. `frame_id` names the frame that the poses
    are in, if their file does, and `source` the columns, topic or TF chain that they came from.
    """

    t: np.ndarray
    positions: np.ndarray
    quaternions: np.ndarray
    frame_id: str = ""
    source: str = ""
