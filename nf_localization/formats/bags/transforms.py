"""The frames of a bag's TF, and the motion of one in another."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.formats.bags.poses import frame_name, pose_values, stamp_of, times_of
from nf_localization.formats.bags.resampling import Series
from nf_localization.model.errors import InputError
from nf_localization.model.trajectory import Trajectory

Link = tuple[str, str]  # a parent and its child
Messages = Iterable[tuple[float, Any]]


class Transforms:
    """The messages of one `tf` topic and its `tf_static`, each with its time of receipt."""

    def __init__(self, moving: Messages, static: Messages) -> None:
        self._links = {link: rows[-1:] for link, rows in _by_link(static).items()}
        self._links |= _by_link(moving)
        self.frames = sorted({frame for link in self._links for frame in link})

    def chain(self, parent: str, child: str) -> list[str]:
        """The frames on the shortest way from one to the other, or none if there is no way."""
        ways, queue = {parent: [parent]}, [parent]
        for frame in queue:
            joined = {other for link in self._links if frame in link for other in link}
            for other in sorted(joined - set(ways)):
                ways[other] = [*ways[frame], other]
                queue.append(other)
        return ways.get(child, [])

    def moves(self, chain: list[str]) -> bool:
        return any(np.ptp(rows[:, 2:], axis=0).any() for rows, _ in self._steps(chain))

    def trajectory(self, parent: str, child: str) -> Trajectory:
        """At the stamps of the link that is sent most often, wherever all the others are known."""
        chain = self.chain(parent, child)
        if not self.moves(chain):
            raise InputError(f"{child} never moves in {parent}; name other --reference-frames")
        steps = self._steps(chain)
        received, t = times_of(*max((rows for rows, _ in steps), key=len)[:, :2].T)
        poses = np.array([_interpolated(rows, received, t) for rows, _ in steps])
        known = np.isfinite(poses).all(axis=(0, 2))
        if not known.any():
            raise InputError(f"the links {' -> '.join(chain)} are never known at the same time")
        positions, turns = np.zeros((known.sum(), 3)), Rotation.identity(known.sum())
        for pose, (_, is_reversed) in zip(poses[:, known], steps, strict=True):
            shift, turn = pose[:, :3], Rotation.from_quat(pose[:, 3:])
            if is_reversed:
                shift, turn = -turn.inv().apply(shift), turn.inv()
            positions, turns = positions + turns.apply(shift), turns * turn
        return Trajectory(t[known], positions, turns.as_quat(), parent, " -> ".join(chain))

    def _steps(self, chain: list[str]) -> list[tuple[np.ndarray, bool]]:
        """Each link's rows, and whether the chain runs from its child to its parent."""
        return [
            (self._links[link], False) if link in self._links else (self._links[link[::-1]], True)
            for link in pairwise(chain)
        ]


def _by_link(messages: Messages) -> dict[Link, np.ndarray]:
    """Rows of the time of receipt, the stamp and the pose. As in tf2, invalid ones are dropped."""
    values: dict[Link, array] = defaultdict(lambda: array("d"))
    for received, message in messages:
        for each in message.transforms:
            link = frame_name(each.header.frame_id), frame_name(each.child_frame_id)
            pose = pose_values(each.transform.translation, each.transform.rotation)
            if any(pose[3:]) and np.isfinite(sum(pose)):
                values[link].extend((received, stamp_of(each), *pose))
    return {link: np.frombuffer(rows).reshape(-1, 9) for link, rows in values.items()}


def _interpolated(rows: np.ndarray, received: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Poses (M, 7), NaN where the link is not known. One that is sent once holds at all times."""
    if len(rows) == 1:
        return np.tile(rows[0, 2:], (len(t), 1))
    before, after, shares = Series(*times_of(*rows[:, :2].T)).around(received, t)
    first, second = rows[before, 2:], rows[after, 2:]
    second[(first[:, 3:] * second[:, 3:]).sum(axis=1) < 0, 3:] *= -1  # the shorter way round
    return first + shares * (second - first)
