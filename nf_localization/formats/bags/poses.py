"""The poses of one topic of a bag, at the times of the frames."""

import struct
from array import array
from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np

from nf_localization.formats.bags.resampling import Series
from nf_localization.model.rotations import axes_from_quaternions, wrapped, yaws_from_quaternions
from nf_localization.model.site import Site

_SLOW = 0.15  # s between messages
_POSE = struct.Struct("7d")


class PoseTopic:
    """All messages of a topic, each as its time of receipt, its stamp, and x y z qx qy qz qw.

    Only the times stay in memory. The poses wait in `spool`, an empty temporary file.
    """

    def __init__(
        self, messages: Iterable[tuple[float, float, Sequence[float]]], spool: IO[bytes]
    ) -> None:
        self._spool = spool
        receipts, stamps = array("d"), array("d")
        for received, stamp, pose in messages:
            spool.write(_POSE.pack(*pose))
            receipts.append(received)
            stamps.append(stamp)
        spool.flush()
        arrivals, t = times_of(np.frombuffer(receipts), np.frombuffer(stamps))
        self._series, self.latency = Series(arrivals, t), latency_of(arrivals, t)
        self._is_slow = len(t) > 1 and np.median(np.diff(t[:1000])) > _SLOW
        self._last_row = -1

    def coil_at(self, received: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions and z axes (M, 3)."""
        before, after, shares = self._around(received, t)
        first, second = axes_from_quaternions(before[:, 3:]), axes_from_quaternions(after[:, 3:])
        axes = first + shares * (second - first)
        positions = (before + shares * (after - before))[:, :3]
        return positions, axes / np.linalg.norm(axes, axis=1, keepdims=True)

    def quaternions_at(self, received: np.ndarray, t: np.ndarray) -> np.ndarray:
        """(M, 4), by the shorter way from one message to the next."""
        before, after, shares = self._around(received, t)
        first, second = before[:, 3:], after[:, 3:]
        second = np.where((first * second).sum(axis=1, keepdims=True) < 0, -second, second)
        lengths = np.linalg.norm(between := first + shares * (second - first), axis=1)
        return between / np.where(lengths > 0, lengths, np.nan)[:, None]

    def base_at(self, received: np.ndarray, t: np.ndarray) -> np.ndarray:
        """x, y and yaw (M, 3)."""
        before, after, shares = self._around(received, t)
        first, second = yaws_from_quaternions(before[:, 3:]), yaws_from_quaternions(after[:, 3:])
        yaws = wrapped(first + shares[:, 0] * wrapped(second - first))
        return np.column_stack([(before + shares * (after - before))[:, :2], yaws])

    def odometry_at(self, received: np.ndarray, t: np.ndarray) -> np.ndarray:
        """`base_at`, for frames in their order. Slow odometry goes to one frame a message.

        A straight line between two such messages would pass for a measured path.
        """
        poses = self.base_at(received, t)
        if self._is_slow:
            rows = self._series.around(received, t)[0]
            rows[np.isnan(poses[:, 0])] = -1
            poses[np.diff(rows, prepend=self._last_row) == 0] = np.nan
            self._last_row = rows[-1]
        return poses

    def _around(self, received: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, ...]:
        """The file is mapped anew each time, so that the pages that were read are given back."""
        before, after, shares = self._series.around(received, t)
        poses = np.asarray(np.memmap(self._spool, float, "r")).reshape(-1, 7)
        return poses[before], poses[after], shares


def companion_parts(
    companions: dict[str, PoseTopic], received: np.ndarray, t: np.ndarray, site: Site
) -> dict[str, np.ndarray]:
    """The parts of a recording that the `companion_topics` give to these frames."""
    parts = {}
    for name, poses in companions.items():
        if name == "truth":
            parts["positions"], parts["axes"] = poses.coil_at(received, t)
            if site.body.has_twist:
                parts["quaternions"] = poses.quaternions_at(received, t)
        else:
            parts[name] = (poses.odometry_at if name == "odometry" else poses.base_at)(received, t)
    return parts


def pose_of(message: Any) -> tuple[float, ...]:
    pose = getattr(message.pose, "pose", message.pose)
    return pose_values(pose.position, pose.orientation)


def pose_values(place: Any, turn: Any) -> tuple[float, ...]:
    return place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w


def frame_name(frame_id: str) -> str:
    return frame_id.lstrip("/")


def stamp_of(message: Any) -> float:
    return (message.header.stamp.sec * 10**9 + message.header.stamp.nanosec) / 10**9


def times_of(received: np.ndarray, stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Times of receipt and stamps (M,). The first stand in if a driver stamps nothing."""
    return received, stamps if stamps.any() else received


def latency_of(received: np.ndarray, stamps: np.ndarray) -> float:
    """How long after their stamps the bag received the first messages, s."""
    return float(np.median(received[:100] - stamps[:100])) if len(stamps) else 0.0
