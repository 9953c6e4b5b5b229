"""The edges of the TF tree over time. Times are in ns."""

from bisect import bisect_left
from collections import deque
from operator import itemgetter

from nf_localization.nodes.common.conversions import NANOSECONDS
from nf_localization.nodes.common.robot.rigid import Rigid

_MOST_SAMPLES = 1000
_TIME_JUMP = NANOSECONDS // 2
_FOR_EVER = 2**63


class Link:
    """A frame's pose in its parent. A fixed link holds at all times."""

    def __init__(self, parent: str, child: str, is_fixed: bool) -> None:
        self.parent, self.child, self.is_fixed = parent, child, is_fixed
        self._samples: deque[tuple[int, Rigid]] = deque(maxlen=1 if is_fixed else _MOST_SAMPLES)

    def add(self, time: int, pose: Rigid) -> None:
        """A late sample is dropped, unless it is so late that time must have jumped back."""
        if self.is_jump_back(time):
            self._samples.clear()
        if self.is_fixed or time > self.end:
            self._samples.append((time, pose))

    def is_jump_back(self, time: int) -> bool:
        return not self.is_fixed and time < self.end - _TIME_JUMP

    @property
    def end(self) -> int:
        """The last time that is covered, or -1 before the first sample."""
        if self.is_fixed:
            return _FOR_EVER
        return self._samples[-1][0] if self._samples else -1

    def covers(self, time: int) -> bool:
        return self.is_fixed or (bool(self._samples) and self._samples[0][0] <= time <= self.end)

    def at(self, time: int) -> Rigid:
        """`time` must be covered."""
        if self.is_fixed or time == self.end:
            return self._samples[-1][1]
        index = bisect_left(self._samples, time, 1, key=itemgetter(0))
        (start, before), (end, after) = self._samples[index - 1], self._samples[index]
        return before.towards(after, (time - start) / (end - start))


class Chain(list[Link]):
    """The links from a frame up to one of its ancestors."""

    def covers(self, time: int) -> bool:
        return all(link.covers(time) for link in self)

    def at(self, time: int) -> Rigid:
        pose = Rigid()
        for link in self:
            pose = link.at(time) @ pose
        return pose
