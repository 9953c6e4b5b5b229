"""Recordings as rosbag2, on the topics that the simulator node publishes."""

import os
import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from nf_localization.formats.bags.message_types import AMPLITUDES, ODOMETRY, TRUTH, typestore
from nf_localization.formats.bags.paths import BagPath
from nf_localization.formats.frames import split_frame
from nf_localization.formats.outputs import is_stream, staged_output
from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputError
from nf_localization.model.recording import Recording
from nf_localization.model.rotations import (
    quaternions_from_axes,
    quaternions_from_yaws,
    turned_about_z,
    wrapped,
)
from nf_localization.model.site import Site

_LATEST_STAMP = 2**31 - 1
_RESTART_NS = 1000  # still a step in the seconds of a Unix time as a float

Messages = list[Any]


def write_bag(
    chunks: Iterable[Recording], site: Site, path: FilePath, storage: str, as_folder: bool
) -> None:
    """Write a bag's folder, or only the storage file, which ROS can play as well."""
    if is_stream(path):
        raise InputError(f"{path}: a bag cannot go to a stream; name a file or a new folder")
    if as_folder and os.path.isfile(path):
        raise InputError(f"{path}: this is an existing file; a bag's folder needs a new name")
    with staged_output(path) as draft:
        folder = draft if as_folder else draft.with_name("bag")
        writer = Writer(folder, version=8, storage_plugin=StoragePlugin[storage.upper()])
        writer.path = BagPath(folder)
        try:
            with writer:
                _write_messages(writer, _Composer(site).messages(chunks))
        except sqlite3.OperationalError as error:
            raise InputError(f"{path}: the bag cannot be written: {error}") from None
        if not as_folder:
            next(file for file in folder.iterdir() if file.suffix != ".yaml").rename(draft)


def _write_messages(writer: Writer, messages: Iterable[tuple[str, Any]]) -> None:
    """A bag is read in the order of receipt, so that time goes on where the stamps go back."""
    store, connections = typestore(), {}
    received_ns = last_ns = 0
    for topic, message in messages:
        kind, stamp = message.__msgtype__, message.header.stamp
        if topic not in connections:
            connections[topic] = writer.add_connection(topic, kind, typestore=store)
        stamp_ns = stamp.sec * 10**9 + stamp.nanosec
        received_ns += stamp_ns - last_ns if stamp_ns >= last_ns else _RESTART_NS
        last_ns = stamp_ns
        writer.write(connections[topic], received_ns, store.serialize_cdr(message, kind))


class _Composer:
    """Remembers the last frame, for a continuous twist and for the odometry's velocity."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._quaternion: np.ndarray | None = None
        self._odometry: np.ndarray | None = None  # t, x, y, yaw

    def messages(self, chunks: Iterable[Recording]) -> Iterator[tuple[str, Any]]:
        """Topics and messages, in the order of time."""
        for chunk in filter(len, chunks):
            stamps = _stamps(chunk.t)
            topics = {
                "/odom": self._odom(chunk, stamps),
                "/truth": self._stamped(self._coil_poses(chunk), stamps),
                "/base_truth": self._stamped(_base_poses(chunk.base_poses), stamps),
                "/amplitudes": self._frames(chunk, stamps),
            }
            for row in range(len(chunk)):
                yield from (
                    (topic, sent[row]) for topic, sent in topics.items() if sent and sent[row]
                )

    def _frames(self, chunk: Recording, stamps: Messages) -> Messages:
        ids = list(self._site.channels)
        return [
            _new(AMPLITUDES, _header(stamp, ""), ids, *split_frame(frame))
            for stamp, frame in zip(stamps, chunk.amplitudes, strict=True)
        ]

    def _coil_poses(self, chunk: Recording) -> Messages:
        if chunk.positions is None:
            return []
        if self._site.body.has_twist:  # one that is made up would be read as the truth
            unknown = np.full((len(chunk), 4), np.nan)
            return _poses(
                chunk.positions, unknown if chunk.quaternions is None else chunk.quaternions
            )
        axes = np.full_like(chunk.positions, np.nan) if chunk.axes is None else chunk.axes
        quaternions = quaternions_from_axes(axes, self._quaternion)
        self._quaternion = quaternions[-1] if np.isfinite(quaternions[-1]).all() else None
        return _poses(chunk.positions, quaternions)

    def _stamped(self, poses: Messages, stamps: Messages) -> Messages:
        pairs = zip(stamps, poses, strict=False)
        return [_new(TRUTH, _header(stamp, self._site.frame_id), pose) for stamp, pose in pairs]

    def _odom(self, chunk: Recording, stamps: Messages) -> Messages:
        if chunk.odometry is None:
            return []
        rows = np.flatnonzero(~np.isnan(chunk.odometry).all(axis=1))  # slow odometry skips some
        messages: Messages = [None] * len(chunk)
        if not len(rows):
            return messages
        poses = _base_poses(chunk.odometry[rows])
        twists = self._twists(np.column_stack([chunk.t, chunk.odometry])[rows])
        unstated = np.zeros(36)
        for row, pose, twist in zip(rows.tolist(), poses, twists, strict=True):
            messages[row] = _new(
                ODOMETRY,
                _header(stamps[row], "odom"),
                "base_link",
                _new("geometry_msgs/msg/PoseWithCovariance", pose, unstated),
                _new("geometry_msgs/msg/TwistWithCovariance", twist, unstated),
            )
        return messages

    def _twists(self, odometry: np.ndarray) -> Messages:
        before = odometry[:1] if self._odometry is None else self._odometry
        changes, self._odometry = np.diff(odometry, axis=0, prepend=before), odometry[-1:]
        changes[:, 3] = wrapped(changes[:, 3])
        rates = changes[:, 1:] / np.where(changes[:, :1] > 0, changes[:, :1], np.inf)
        yaws = np.nan_to_num(odometry[:, 3])
        linear, angular = turned_about_z(rates * [1, 1, 0], -yaws), rates * [0, 0, 1]
        pairs = zip(_each("Vector3", linear), _each("Vector3", angular), strict=True)
        return [_new("geometry_msgs/msg/Twist", *pair) for pair in pairs]


def _new(kind: str, *fields: Any) -> Any:
    return typestore().types[kind](*fields)


def _each(name: str, rows: np.ndarray) -> Messages:
    return [_new(f"geometry_msgs/msg/{name}", *row) for row in rows.tolist()]


def _poses(positions: np.ndarray, quaternions: np.ndarray) -> Messages:
    pairs = zip(_each("Point", positions), _each("Quaternion", quaternions), strict=True)
    return [_new("geometry_msgs/msg/Pose", *pair) for pair in pairs]


def _base_poses(poses: np.ndarray | None) -> Messages:
    if poses is None:
        return []
    return _poses(poses * [1, 1, 0], quaternions_from_yaws(np.nan_to_num(poses[:, 2])))


def _header(stamp: Any, frame_id: str) -> Any:
    return _new("std_msgs/msg/Header", stamp, frame_id)


def _stamps(t: np.ndarray) -> Messages:
    if not (t.min() >= 0 and t.max() <= _LATEST_STAMP):
        raise InputError(f"a bag's times must be from 0 to {_LATEST_STAMP} s")
    # A float cannot hold the nanoseconds since 1970, so the whole seconds stay apart.
    stamps = (divmod(int(s) * 10**9 + round(s % 1 * 1e9), 10**9) for s in t.tolist())
    return [_new("builtin_interfaces/msg/Time", *stamp) for stamp in stamps]
