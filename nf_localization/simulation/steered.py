"""A wheeled base that follows commands, in place of a path of its own."""

import math
from collections import deque

import numpy as np

from nf_localization.model.rotations import wrapped
from nf_localization.model.site import Site
from nf_localization.simulation.settings import SimulationSettings
from nf_localization.simulation.wheeled import Drive

_RESPONSE_TIME = 0.1
"""Seconds, about that of a small robot's speed controller."""
_MOST_ARCS = 500
"""Kept for readings that are taken before their stamp."""


class SteeredDrive(Drive):
    """Starts in the middle of the floor, facing along x, and stops at its edges.

    Its path is a chain of arcs, each a row of the time, x, y and yaw at its start, and its
    velocity: ahead, left and turning.
    """

    def __init__(self, site: Site, settings: SimulationSettings) -> None:
        super().__init__(site, settings, np.random.default_rng(settings.seed))
        self._period = 1 / settings.rate
        first = np.array([-self._period, *self._floor.mean(axis=0), 0, 0, 0, 0])
        self._arcs = deque([first], maxlen=_MOST_ARCS)

    def steer(self, ahead: float, left: float, turning: float) -> None:
        """The command for the next frame's period, in m/s and rad/s."""
        last = self._arcs[-1]
        time, command = (
            last[0] + self._period,
            np.array([ahead, left * self._robot.is_holonomic, turning]),
        )
        velocity = command + (last[4:] - command) * math.exp(-self._period / _RESPONSE_TIME)
        velocity[abs(velocity) < 1e-6] = 0  # a robot that has stopped stands quite still
        arc = np.array([time, *_along(last, time), *velocity])
        end = _along(arc, time + self._period)[:2]
        if (end < self._floor[0]).any() or (end > self._floor[1]).any():
            arc[4:6] = 0
        self._arcs.append(arc)

    def pivot_poses(self, t: np.ndarray) -> np.ndarray:
        """Beyond the last command, the base keeps its velocity."""
        arcs = np.array(self._arcs)
        indices = np.maximum(np.searchsorted(arcs[:, 0], t) - 1, 0)
        return _along(arcs[indices].T, t).T


def _along(arc: np.ndarray, t: float | np.ndarray) -> np.ndarray:
    """x, y and yaw on one arc (7,), or on one for each time (7, M)."""
    start, x, y, yaw, ahead, left, turning = arc
    turn = turning * (t - start)
    chord = (ahead + 1j * left) * (t - start) * np.sinc(turn / math.tau)
    step = chord * np.exp(1j * (yaw + turn / 2))
    return np.array([x + step.real, y + step.imag, wrapped(yaw + turn)])
