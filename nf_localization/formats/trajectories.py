"""The trajectory that a SLAM or a motion capture recorded, whether as text or in a bag."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nf_localization.formats.bags.resampling import CLOCK_RESET
from nf_localization.formats.recordings import bag_module, is_bag
from nf_localization.formats.tables.trajectories import read_poses
from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputError
from nf_localization.model.trajectory import Trajectory

_LATEST = 1e11  # s: no clock shows this, but one in milliseconds since 1970 does
_LENGTH_ERROR = 0.02  # of a unit quaternion that is written with two decimals, at most


def read_trajectory(
    path: FilePath, topic: str = "", frames: Sequence[str] | None = None
) -> Trajectory:
    """At least two poses from a TUM file, a CSV file or a bag, at their own, rising times.

    In a bag, `topic` names the poses, or `frames` a parent and a child in TF. Neither is needed
    where the bag has only one trajectory besides the wheels' odometry. `topic` also chooses in an
    export of PlotJuggler or Motive.
    """
    if frames and (isinstance(frames, str) or len(frames) != 2):
        raise InputError(f"frames must be a parent and a child, like map base_link, not {frames!r}")
    if is_bag(path):
        found = bag_module("trajectories", path).read_poses(path, topic, frames)
    elif frames:
        raise InputError(f"{path}: only a bag has topics and frames to choose, and this is none")
    else:
        found = read_poses(path, topic)
    try:
        return _checked(found)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _checked(found: Trajectory) -> Trajectory:
    """Leaves out the poses with no position, and those whose time is repeated."""
    known = np.flatnonzero(np.isfinite(found.positions).all(axis=1))
    _check_times(found.t[known])
    t, firsts = np.unique(found.t[known], return_index=True)
    if len(t) < 2:
        raise InputError(f"a trajectory needs poses at two times or more, and this has {len(t)}")
    rows = known[firsts]
    quaternions = _unit(found.quaternions[rows], t)
    return replace(found, t=t, positions=found.positions[rows], quaternions=quaternions)


def _check_times(t: np.ndarray) -> None:
    if (np.abs(t) > _LATEST).any():
        raise InputError(f"the time {t[np.abs(t).argmax()]:.6g} is too large; give it in seconds")
    if len(jumps := np.flatnonzero(np.diff(t) < -CLOCK_RESET)):
        before, after = t[jumps[0] :][:2]
        raise InputError(
            f"the poses' time jumps back from {before:.3f} to {after:.3f} s; keep one run, in order"
        )


def _unit(quaternions: np.ndarray, t: np.ndarray) -> np.ndarray:
    """A zero one is unknown. Any other length but 1 shows that the columns hold something else."""
    lengths = np.linalg.norm(quaternions, axis=1)
    lengths[(lengths == 0) | np.isinf(lengths)] = np.nan
    if len(wrong := np.flatnonzero(np.abs(lengths - 1) > _LENGTH_ERROR)):
        raise InputError(
            f"the quaternion at {t[wrong[0]]:.3f} s has the length {lengths[wrong[0]]:.3g}, not 1; "
            "check that the values are t x y z qx qy qz qw"
        )
    return quaternions / lengths[:, None]
