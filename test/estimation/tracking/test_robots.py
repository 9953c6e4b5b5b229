"""The tracker on bases, floors and clocks that are not ideal, and what it says of them."""

import re
from dataclasses import replace

import numpy as np
import pytest
from drives import OFFSET, Run, driven, during, random_drive, recorded, rms, tracker_for
from scipy.spatial.transform import Rotation
from sites import reference_room

ROOM = reference_room()
SETTLED = 10.0


def drive_of(seconds=16, seed=1, **settings):
    """At 25 frames a second."""
    return random_drive(ROOM, seconds / 2, seed, rate=25.0, **settings)


def assert_tracked(run):
    settled = run.during(SETTLED, run.t[-1] - 1)
    assert (run.status[settled] == "ok").all()
    assert rms(run.distances[settled]) < 0.03
    assert not run.wrong[settled].any()


@pytest.mark.parametrize(
    "settings",
    [
        {"robot": "mecanum"},
        {"odometry_rate": 1.0},
        {"odometry_speed_noise": 0.03, "odometry_yaw_noise": 0.01},
        {"threshold": 0.02, "rocking": 0.02},
    ],
    ids=["mecanum", "slow", "noisy", "rough floor"],
)
def test_it_adapts_without_a_word(settings):
    run = Run(ROOM, drive_of(**settings))
    assert_tracked(run)
    assert not run.estimates[-30].warning


@pytest.mark.parametrize(("robot", "pivot"), [("skid_steer", 0.15), ("car", -0.25)])
def test_a_pivot_is_measured_and_covered_unless_the_mount_is_trusted(robot, pivot):
    drive = drive_of(robot=robot)
    doubting, trusting = Run(ROOM, drive), Run(ROOM, drive, trust_mount=True)
    assert_tracked(doubting)
    assert_tracked(trusting)
    named = re.search(r"coil_offset.*pivot (\S+) m ahead", doubting.last.warning)
    assert float(named[1]) == pytest.approx(pivot, abs=0.03)
    assert np.sqrt(doubting.last.covariance[0, 0]) == pytest.approx(abs(pivot), abs=0.03)
    assert np.sqrt(trusting.last.covariance[0, 0]) < 0.02
    assert not trusting.last.warning


@pytest.mark.parametrize(("offset", "late"), [(0.25, "frames"), (-0.2, "odometry")])
def test_the_offset_between_the_clocks_is_learnt_and_named(offset, late):
    run = Run(ROOM, drive_of(clock_offset=offset, robot="skid_steer"), trust_mount=True)
    assert_tracked(run)
    assert run.last.clock_offset == pytest.approx(offset, abs=0.025)
    assert run.last.warning.startswith(f"clocks differ: {late}")


def test_height_and_tilt_follow_a_ramp():
    drive = drive_of(30, ramp=0.1)
    run = Run(ROOM, drive)
    assert_tracked(run)
    rows = run.during(SETTLED)
    turns = Rotation.from_quat([e.quaternion for e in np.array(run.estimates)[rows]])
    assert np.ptp(run.positions[rows, 2]) > 0.14
    assert rms(run.positions[rows] + turns.apply(OFFSET) - drive.positions[rows]) < 0.003
    assert np.abs(drive.axes[rows, 0]).max() > 0.09
    assert rms(turns.apply([0, 0, 1]) - drive.axes[rows]) < 0.004


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"odometry_fault": "reversed_encoders"}, "reversed encoders"),
        ({"odometry_fault": "reversed_turns"}, "reversed turns"),
        ({"odometry_fault": "millimetres"}, "odometry in millimetres"),
        ({"odometry_fault": "degrees"}, "yaw in degrees"),
        ({"clock_offset": 2.0}, "clocks differ"),
    ],
)
def test_a_mistake_is_named_and_gives_no_wrong_pose(settings, cause):
    run = Run(ROOM, drive_of(20, **settings))
    assert run.last.reason.startswith(cause)
    assert "ok" not in run.status[run.during(14)]
    if "odometry_fault" in settings:  # the anchors still place the coil
        assert (run.status[run.during(14)] == "no_heading").all()
        assert run.mahalanobis2[run.during(14)].max() < 4


def test_odometry_that_is_sent_again_until_it_changes_counts_as_slow():
    drive = drive_of()
    assert_tracked(Run(ROOM, replace(drive, odometry=drive.odometry[np.arange(400) // 10 * 10])))


def test_messages_that_share_coarse_stamps_are_spread_out():
    drive = drive_of()
    coarse = replace(drive, t=np.arange(400) // 5 / 5)
    run = Run(ROOM, coarse)
    assert_tracked(run)
    assert [estimate.t for estimate in run.estimates] == coarse.t.tolist()


def test_odometry_may_arrive_seconds_after_the_frames():
    drive, tracker = drive_of(4), tracker_for(ROOM)
    tracker.add_odometry(0.0, *drive.odometry[0])
    for row in range(150):
        if row < 100:
            tracker.add_frame(drive.t[row], drive.amplitudes[row])
        if row >= 50:
            tracker.add_odometry(drive.t[row - 50], *drive.odometry[row - 50])
    assert tracker.estimate().status == "ok"
    assert tracker.estimate().position[:2] == pytest.approx(drive.base_poses[-1, :2], abs=0.01)


@pytest.mark.parametrize(
    ("frame_clock", "odometry_clock", "reason"),
    [
        ((0, 0), (1, 100), "stamps of zero: the frames"),
        ((1, 100), (0, 0), "stamps of zero: the odometry"),
        ((1, 1e9), (1, 100), r"clocks differ: .* 1e\+09 s after"),
        ((1, 99), (1, 100), "clocks differ: .* 1 s before.*max_delay"),
    ],
)
def test_stamps_that_never_meet_are_named(frame_clock, odometry_clock, reason):
    drive, tracker = drive_of(1), tracker_for(ROOM)
    for t, frame, pose in zip(drive.t, drive.amplitudes, drive.odometry, strict=True):
        tracker.add_odometry(np.polyval(odometry_clock, t), *pose)
        tracker.add_frame(np.polyval(frame_clock, t), frame)
    assert tracker.estimate().status == "lost"
    assert re.match(reason, tracker.estimate().reason)


def test_a_frozen_receiver_is_named_and_the_base_coasts():
    drive = drive_of(8, fault="frozen", fault_start=5.0)
    run = Run(ROOM, drive, coast_time=2.0)
    assert (run.status[run.during(5.6, 6.9)] == "coasting").all()
    assert run.distances[run.during(5, 6.9)].max() < 0.02
    assert run.last.status == "lost"
    assert all(e.reason.startswith("frozen") for e in np.array(run.estimates)[run.during(5.6)])


@pytest.mark.parametrize("motion", ["odometry", "constant_velocity"])
def test_a_declared_receiver_is_taken_as_it_is(motion):
    anchors = [
        replace(a, offset=8 * (-1) ** n * a.noise_std, full_scale=300 * a.noise_std, delay=n / 125)
        for n, a in enumerate(ROOM.anchors)
    ]
    site = replace(ROOM, anchors=anchors, agent_gain="drifting")
    path = "wheeled" if motion == "odometry" else "tumble"
    drive = random_drive(site, 8, 1, path=path, gain_decay=0.005)
    run, rows = Run(site, drive, motion=motion), during(drive, 3)
    assert (np.abs(drive.amplitudes) >= site.stacked("full_scale")).any()
    assert (run.status[rows] == "ok").all()
    assert not any(estimate.excluded for estimate in run.estimates[150:])
    plain = replace(site, anchors=[replace(a, offset=0.0, delay=0.0) for a in anchors])
    expected = Run(plain, random_drive(plain, 8, 1, path=path), motion=motion).distances[rows]
    assert rms(run.distances[rows]) < 1.3 * rms(expected)
    assert run.mahalanobis2[rows].mean() < 5


@pytest.mark.parametrize(
    ("fault", "cause"), [({"agent_gain": 0.98}, "common gain"), ({"clip_level": 400.0}, "clipping")]
)
def test_the_monitor_names_a_lasting_fault_and_widens_the_covariance(fault, cause):
    run = Run(ROOM, drive_of(10, **fault))
    assert (run.last.reason or run.last.warning).startswith(cause)
    assert not run.wrong[run.during(2)].any()


def test_a_start_above_the_floor_is_believed_and_covered():
    drive = recorded(ROOM, driven([(1, 0.5, 0)]), offset=(0.2, 0, 0.59))
    last = Run(ROOM, drive).last
    assert last.status == "ok"
    assert [last.position[2], np.sqrt(last.covariance[2, 2])] == pytest.approx(
        [0.09] * 2, abs=0.015
    )
