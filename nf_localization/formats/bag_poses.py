"""The poses of one topic of a bag, at the times of the frames."""

from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.formats.resampling import Series
from nf_localization.model.rotations import axes_from_quaternions, wrapped, yaws_from_quaternions


class PoseTopic:
    """All PoseStamped or Odometry messages of a topic, each with its time of receipt."""

    def __init__(self, messages: Iterable[tuple[float, Any]]) -> None:
        self.frame_ids: set[str] = set()
        numbers = array("d")
        for received, message in messages:
            pose = getattr(message.pose, "pose", message.pose)
            place, turn = pose.position, pose.orientation
            numbers.extend((received, stamp_of(message), place.x, place.y, place.z))
            numbers.extend((turn.x, turn.y, turn.z, turn.w))
            self.frame_ids.add(message.header.frame_id.lstrip("/"))
        table = np.frombuffer(numbers).reshape(-1, 9)
        self._series = Series(*times_of(table[:, :2]), table[:, 2:])

    def coil_at(self, received: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions and z axes (M, 3)."""
        before, after, shares = self._series.around(received, t)
        first, second = axes_from_quaternions(before[:, 3:]), axes_from_quaternions(after[:, 3:])
        axes = first + shares * (second - first)
        positions = (before + shares * (after - before))[:, :3]
        return positions, axes / np.linalg.norm(axes, axis=1, keepdims=True)

    def base_at(self, received: np.ndarray, t: np.ndarray) -> np.ndarray:
        """x, y and yaw (M, 3)."""
        before, after, shares = self._series.around(received, t)
        first, second = yaws_from_quaternions(before[:, 3:]), yaws_from_quaternions(after[:, 3:])
        yaws = wrapped(first + shares[:, 0] * wrapped(second - first))
        return np.column_stack([(before + shares * (after - before))[:, :2], yaws])


def stamp_of(message: Any) -> float:
    return (message.header.stamp.sec * 10**9 + message.header.stamp.nanosec) / 10**9


def times_of(pairs: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Times of receipt and stamps, from (M, 2). The first stand in if a driver stamps nothing."""
    received, stamps = np.asarray(pairs).T
    return received, stamps if stamps.any() else received
