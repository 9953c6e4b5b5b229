"""However poor the odometry is, it must not make a pose worse than a single frame's."""

from dataclasses import replace

import numpy as np
import pytest
from drives import OFFSET, Run, driven, random_drive, recorded, rms
from sites import measured_data, reference_room

from nf_localization.estimation import Localizer
from nf_localization.formats import read_recording
from nf_localization.model.rotations import turned_about_z, wrapped

ROOM = reference_room()


def drive_of(seconds, seed=1, **settings):
    """At 25 frames a second."""
    return random_drive(ROOM, seconds / 2, seed, rate=25.0, **settings)


def resampled(drive, times, every=1):
    """With the odometry of other times, interpolated between every so many messages."""
    columns = *drive.odometry.T[:2], np.unwrap(drive.odometry[:, 2])
    x, y, yaw = (np.interp(times, drive.t[::every], column[::every]) for column in columns)
    return replace(drive, odometry=np.column_stack([x, y, wrapped(yaw)]))


def assert_no_worse_than_frames(drive):
    run = Run(ROOM, drive)
    ok, yaws = run.status == "ok", np.array([estimate.yaw for estimate in run.estimates])
    coils = run.positions[ok] + turned_about_z(OFFSET, yaws[ok])
    singles = Localizer(ROOM).locate_many(drive.amplitudes).position
    assert rms(coils - drive.positions[ok]) < rms(singles - drive.positions)
    assert not run.wrong.any()
    assert ok[-75:-25].all()
    return run


@pytest.mark.parametrize("noise", [0.05, 0.2])
def test_noise_passes_for_no_clock_offset_and_no_pivot(noise):
    run = assert_no_worse_than_frames(drive_of(30, 2, odometry_speed_noise=noise))
    assert not any(estimate.warning for estimate in run.estimates)
    assert abs(run.last.clock_offset) < 0.005


@pytest.mark.parametrize("creep", [-0.02, 0.005])
def test_creep_gives_no_heading_and_takes_none_away(creep):
    def legs(speed):
        return driven([(15, speed, 0), (4, 0.5, 0.3), (15, speed, 0), (4, 0.5, -0.3)])

    run = assert_no_worse_than_frames(recorded(ROOM, legs(0), legs(creep))[::2])
    assert (run.status[run.during(0, 15)] == "no_heading").all()
    assert (run.status[run.during(17)] == "ok").all()


def test_a_parked_robot_keeps_its_initial_yaw_in_spite_of_its_gyroscope():
    drive = recorded(ROOM, driven([(60, 0, 0)]), seed=1)[::5]
    run = Run(ROOM, drive, use_initial_yaw=True, initial_yaw=1.0)
    assert (run.status == "ok").all()
    assert run.degrees.max() < 3


def test_a_clock_that_drifts_is_followed_and_either_clock_is_covered():
    drive = drive_of(40)
    run = Run(ROOM, resampled(drive, 1.012 * drive.t))
    assert run.estimates[-50].clock_offset == pytest.approx(0.012 * drive.t[-50], abs=0.04)
    assert (run.status[run.during(2)] == "ok").all()
    assert not run.wrong[run.during(12)].any()


@pytest.mark.parametrize(
    ("offset", "noise"), [(0.3, 0.03), (1.3, 0.002), (-1.3, 0.002)], ids=["noisy", "late", "early"]
)
def test_an_offset_is_found_in_noise_and_beyond_a_second(offset, noise):
    run = Run(ROOM, drive_of(30, 2, clock_offset=offset, odometry_speed_noise=noise))
    assert run.last.clock_offset == pytest.approx(offset, abs=0.12)
    assert run.last.status == "ok"
    assert not run.wrong[run.during(10)].any()


@pytest.mark.parametrize("every", [10, 25])
def test_odometry_that_was_interpolated(every):
    drive = drive_of(20)
    assert_no_worse_than_frames(resampled(drive, drive.t, every)[:451])


@pytest.mark.parametrize("robot", ["differential", "mecanum"])
def test_a_yaw_that_alone_is_reversed_is_named(robot):
    drive = drive_of(30, robot=robot)
    run = Run(ROOM, replace(drive, odometry=drive.odometry * [1, 1, -1]))
    assert run.last.reason.startswith("reversed yaw")
    assert not run.wrong[run.during(14)].any()


def test_measured_odometry():
    shares = []
    for name in ("differential", "omni", "tricycle"):
        run = Run(ROOM, read_recording(measured_data("optiodom") / f"{name}.csv.gz", ROOM))
        ok = run.status == "ok"
        assert run.wrong.mean() <= 0.003
        assert (run.degrees < 1.96 * np.hypot(run.degree_stds, 0.5))[ok].mean() >= 0.8
        shares.append(ok.mean())
    assert np.median(shares) >= 0.9


def test_a_drive_through_a_long_pause_gives_no_wrong_pose():
    drive = drive_of(30)
    drive.odometry[(drive.t >= 10) & (drive.t < 25)] = np.nan
    run = Run(ROOM, drive)
    assert not run.wrong.any()
    assert run.last.status == "ok"
