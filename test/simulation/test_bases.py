"""The kinds of base, the floor, and the clocks."""

import numpy as np
import pytest
from drives import random_drive
from sites import reference_room

from nf_localization.model import Coupling, InputError
from nf_localization.model.recording import Recording
from nf_localization.model.rotations import wrapped
from nf_localization.simulation import SimulationSettings, Simulator

ROOM = reference_room()
EXACT = {
    f"odometry_{name}": 0.0 for name in ("scale_error", "yaw_bias", "speed_noise", "yaw_noise")
}


def twists(poses):
    """Ahead, left and turn (3, M - 1)."""
    turns = wrapped(np.diff(poses[:, 2]))
    steps = np.diff(poses[:, 0] + 1j * poses[:, 1]) * np.exp(-1j * (poses[:-1, 2] + turns / 2))
    return np.array([steps.real, steps.imag, turns])


@pytest.mark.parametrize(
    ("robot", "pivot", "turns", "steering"),
    [("skid_steer", 0.15, 1.3, 0), ("car", -0.25, 0.9, 0.03)],
)
def test_the_origin_swings_about_a_pivot_and_odometry_misses_that(robot, pivot, turns, steering):
    drive = random_drive(ROOM, 20, robot=robot, **EXACT)
    (ahead, left, turn), odometry = twists(drive.base_poses), twists(drive.odometry)
    assert left == pytest.approx(-pivot * turn, abs=1e-5)
    assert odometry == pytest.approx(
        np.array([ahead, 0 * left, turns * turn + steering * ahead]), abs=1e-5
    )


def test_a_mecanum_base_steps_aside_and_overstates_that():
    drive = random_drive(ROOM, 20, robot="mecanum", **EXACT)
    true = twists(drive.base_poses)
    assert np.abs(true[1]).max() > 0.005
    assert twists(drive.odometry) == pytest.approx(true * [[1], [1.15], [1]])


def test_the_coil_climbs_and_tilts_on_a_ramp():
    drive = random_drive(ROOM, 60, 1, ramp=0.1, coil_offset=(0.0, 0.0, 0.5))
    x = drive.base_poses[:, 0]
    on_it = np.abs(x - 4.75) < 0.55
    assert on_it.any()
    assert drive.axes[on_it, 0] / drive.axes[on_it, 2] == pytest.approx(-0.1)
    heights = drive.positions[:, 2] - 0.5 * drive.axes[:, 2]
    assert heights == pytest.approx(0.1 * np.clip(x - 4, 0, 1.5), abs=0.008)
    with pytest.raises(InputError, match="lower the ramp"):
        random_drive(ROOM, 1, ramp=0.3, coil_offset=(0.0, 0.0, 2.9))


def test_late_readings_and_late_odometry_are_those_of_an_earlier_pose():
    drive = random_drive(ROOM, 2, clock_offset=0.2, odometry_delay=0.1, **EXACT)
    expected = Coupling(ROOM).amplitudes(drive.positions[:-10], drive.axes[:-10])
    assert np.abs(drive.amplitudes[10:] - expected).max() < 5 * ROOM.anchors[0].noise_std
    assert twists(drive.odometry[5:]) == pytest.approx(twists(drive.base_poses[:-5]), abs=1e-9)


def test_slow_odometry_does_not_depend_on_how_frames_are_taken():
    simulator = Simulator(ROOM, SimulationSettings(path="wheeled", odometry_rate=2.0))
    drive = Recording.concatenate([simulator.take(count) for count in (1, 24, 30, 45)])
    assert drive.t[np.isfinite(drive.odometry[:, 0])].tolist() == [0, 0.5, 1, 1.5]
    np.testing.assert_allclose(drive.odometry[::25], random_drive(ROOM, 2).odometry[::25])
