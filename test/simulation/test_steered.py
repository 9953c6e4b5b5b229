"""A base that follows commands."""

import numpy as np
import pytest
from sites import reference_room

from nf_localization.simulation import SimulationSettings, Simulator
from nf_localization.simulation.steered import SteeredDrive

ROOM = reference_room()


def steered(legs, **settings):
    """The frames for legs of (seconds, command)."""
    settings = SimulationSettings(rate=10, **settings)
    drive = SteeredDrive(ROOM, settings)
    simulator, frames = Simulator(ROOM, settings, drive), []
    for seconds, command in legs:
        for _ in range(10 * seconds):
            frames.append(simulator.take(1))
            drive.steer(*command)
    return frames


def test_a_steady_command_gives_its_circle_and_a_stop_is_complete():
    frames = steered([(5, (0.5, 0.3, 0.5)), (3, (0, 0, 0))])
    poses = np.vstack([frame.base_poses for frame in frames])
    centres = poses[:, 0] + 1j * poses[:, 1] + 1j * np.exp(1j * poses[:, 2])
    assert centres == pytest.approx(5 + 6j)
    assert poses[-1] == pytest.approx(poses[-10], abs=0)
    assert poses[-1, 2] == pytest.approx(2.5)


def test_the_coil_stays_within_the_bounds_and_the_base_can_back_away():
    frames = steered([(4, (2, 0, 0)), (1, (-1, 0, 0))])
    xs = np.array([frame.positions[0, 0] for frame in frames])
    assert 9.7 < xs.max() <= 10
    assert xs[-1] < xs.max() - 0.6
