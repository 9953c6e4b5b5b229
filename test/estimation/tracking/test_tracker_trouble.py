"""The tracker when the wheels, the anchors, the mount or the clock are at fault."""

import re
from dataclasses import replace

import numpy as np
import pytest
from drives import Run, driven, during, recorded, rms, silenced, tracker_for
from sites import reference_room

from nf_localization.estimation import TrackerSettings
from nf_localization.model import InputError
from nf_localization.model.recording import Recording
from nf_localization.simulation import simulate_odometry

ROOM = reference_room()
BENDS = [(2, 0.5, 0.3), (2, 0.6, -0.5)]  # seconds, speed, rate of turn
DRIVE = recorded(ROOM, driven(2 * BENDS))


def wrong_as_good(run):
    """How many poses are over 5 cm off, and far outside their covariance."""
    return int(((run.distances > 0.05) & (run.mahalanobis2 > 25)).sum())


def interrupted(truly, by_the_wheels):
    return recorded(ROOM, *(driven([*BENDS, leg, *BENDS]) for leg in (truly, by_the_wheels)))


def assert_recovered(run):
    assert run.last.status == "ok"
    assert run.distances[-25:].max() < 0.01
    assert run.degrees[-25:].max() < 1


@pytest.mark.parametrize(
    ("truly", "by_the_wheels"),
    [
        ((1.5, 0, 0), (1.5, 0.6, 0)),
        ((1, 0.3, 0), (1, 0.5, 1)),
        ((1, 0.3, 1), (1, 0.3, 0)),
        ((1.5, 0.45, 0), (1.5, 0.5, 0.05)),
        ((1.5, 0.7, 1), (1.5, 0, 0)),
    ],
    ids=["stuck", "one wheel spins", "skid", "a tenth", "dragged"],
)
def test_wheel_slip(truly, by_the_wheels):
    run = Run(ROOM, interrupted(truly, by_the_wheels))
    assert "lost" not in run.status[10:]
    assert wrong_as_good(run) <= 2
    assert_recovered(run)


def test_a_robot_that_is_put_elsewhere_is_found_within_a_second():
    run = Run(ROOM, interrupted((0.02, -150, 100), (0.02, 0, 0)))
    assert run.estimates[200].status == "lost"
    assert run.estimates[200].reason.startswith("moved")
    assert wrong_as_good(run) == 0
    assert (run.status[run.during(5)] == "ok").all()
    assert run.distances[run.during(5)].max() < 0.015


def test_a_move_of_a_metre_is_not_taken_for_slip_or_faulty_anchors():
    rng = np.random.default_rng(0)
    for seed in range(80):
        wheels = driven([(0.4, 0.5, 0)], (*rng.uniform(1.5, 8.5, 2), rng.uniform(-3, 3)))
        poses, (bearing, turn) = wheels.copy(), rng.uniform(-np.pi, np.pi, 2)
        poses[-2:] += np.cos(bearing), np.sin(bearing), turn
        assert wrong_as_good(Run(ROOM, recorded(ROOM, poses, wheels, seed))) == 0, seed


def test_few_anchors_that_have_refuted_a_pose_do_not_restore_it_by_chance():
    poses, wheels = (
        driven([BENDS[0], leg, BENDS[1]], (3, 7, -1)) for leg in ((0.02, -30, 100), (0.02, 0, 0))
    )
    run = Run(ROOM, silenced(recorded(ROOM, poses, wheels), 1.5, but=(2, 6, 9)))
    assert (run.status[run.during(2)] == "lost").all()


def test_few_anchors_outlast_a_burst_of_interference():
    drive = silenced(DRIVE, 2, but=(0, 4, 10))
    drive.amplitudes[200:208] *= -3
    assert (Run(ROOM, drive).status[208:] == "ok").all()


@pytest.mark.parametrize("anchors", [range(12), (0, 4)], ids=["all", "two"])
def test_a_robot_carried_in_silence_gives_no_wrong_pose_once_anchors_answer(anchors):
    drive = silenced(silenced(interrupted((2, 0.7, 1), (2, 0, 0)), 4, 6), 6, but=anchors)
    run = Run(ROOM, drive)
    assert (run.status[run.during(4.6, 6)] == "coasting").all()
    assert not (run.mahalanobis2[run.during(6)] > 25).any()
    assert run.last.status == ("ok" if len(anchors) == 12 else "lost")


@pytest.mark.parametrize("reading", [np.nan, 0.0, np.inf])
def test_coasting_ends(reading):
    frames = np.where(during(DRIVE, 3)[:, None], reading, DRIVE.amplitudes)
    run = Run(ROOM, replace(DRIVE, amplitudes=frames), coast_time=2.0)
    assert (run.status[run.during(3.6, 4.9)] == "coasting").all()
    assert (run.status[run.during(5.1)] == "lost").all()
    assert np.isnan(run.last.position).all()


def test_outliers_are_gated():
    rng, frames = np.random.default_rng(1), DRIVE.amplitudes.copy()
    frames[50:] *= np.where(rng.random((350, 12)) < 0.01, 5, 1)
    frames[60::40] = rng.normal(size=(9, 12)) * np.abs(frames).max()
    run = Run(ROOM, replace(DRIVE, amplitudes=frames))
    assert (run.status[50:] == "ok").all()
    assert rms(run.distances[50:]) < 0.004


@pytest.mark.parametrize("fault", ["flipped", "dead", "doubled"])
def test_a_start_beside_a_faulty_anchor(fault):
    run = Run(ROOM, recorded(ROOM, driven(BENDS, (1, 1, 0)), fault=fault, fault_anchor="a1"))
    assert run.last.excluded == ("a1",)
    assert wrong_as_good(run) == 0
    assert_recovered(run)


@pytest.mark.parametrize(
    ("mount", "complaint"),
    [
        ({"coil_offset": (0.2, 0, 0)}, r"z = 0\.[45]"),
        ({"floor_height": 0.4}, "not 0.9 m"),
        ({"coil_axis": (0.5, 0, 1)}, "not 27 deg"),
    ],
)
def test_a_wrong_height_or_tilt_never_gives_a_pose(mount, complaint):
    run = Run(ROOM, DRIVE[:100], **mount)
    assert (run.status == "lost").all()
    assert re.match(f"wrong mount.*{complaint}", run.last.reason)


def test_a_height_that_is_a_little_wrong_shows_only_in_z_and_its_variance():
    run = Run(ROOM, DRIVE[:150], coil_offset=(0.2, 0, 0.47))
    moved = run.last.position - Run(ROOM, DRIVE[:150]).last.position
    assert moved == pytest.approx([0, 0, 0.03], abs=1e-4)
    assert np.sqrt(run.last.covariance[2, 2]) == pytest.approx(0.03, abs=0.005)


def test_a_wrong_lever_arm_is_found_in_turns_and_measured():
    drive = recorded(ROOM, driven(4 * BENDS, (1, 5, 0.5)))
    run = Run(ROOM, drive, coil_offset=(0, 0, 0.5))
    assert not (run.mahalanobis2[run.during(3)] > 25).any()
    assert run.last.status == "ok"
    assert re.match("mount or pivot.*coil_offset.*trust_mount", run.last.warning)
    assert float(run.last.warning.split("about ")[1].split()[0]) == pytest.approx(0.2, abs=0.03)


def test_a_coil_that_faces_another_way_than_declared_is_found_out():
    run = Run(ROOM, recorded(ROOM, driven(2 * BENDS), axis=(1, 0, 1)), coil_axis=(0, 1, 1))
    assert "ok" not in run.status[run.during(1)]


def test_odometry_that_resets_is_bridged():
    odometry = DRIVE.odometry.copy()
    odometry[200:] = simulate_odometry(
        DRIVE.t[200:], DRIVE.base_poses[200:], np.random.default_rng(0)
    )
    run = Run(ROOM, silenced(replace(DRIVE, odometry=odometry), 3.9, 4.3))
    assert (run.status[50:] == "ok").all()
    assert run.distances[50:].max() < 0.03
    assert wrong_as_good(run) == 0


@pytest.mark.parametrize("messages", [1, 3])
def test_a_glitch_of_the_odometry_is_bridged_without_anchors(messages):
    odometry = DRIVE.odometry.copy()
    odometry[200 : 200 + messages] = 0
    run = Run(ROOM, silenced(replace(DRIVE, odometry=odometry), 3.5)[:250])
    assert run.last.status == "coasting"
    assert run.distances[50:].max() < 0.08
    assert wrong_as_good(run) == 0


def test_a_sudden_start_is_not_taken_for_a_reset_for_long():
    tracker = tracker_for(ROOM)
    for row, pose in enumerate(driven([(0.2, 0, 0), (0.2, 0, 6)])):
        tracker.add_odometry(row / 50, *pose)
    assert tracker.counts["odometry breaks"] == 1


@pytest.mark.parametrize("end", [4.0, 6.5])
def test_it_coasts_through_a_pause_of_the_odometry_and_keeps_the_heading(end):
    """The robot changes its rate of turn meanwhile."""
    odometry = np.where(during(DRIVE, 3, end)[:, None], np.nan, DRIVE.odometry)
    run = Run(ROOM, replace(DRIVE, odometry=odometry))
    assert (run.status[run.during(3, end - 0.6)] == "coasting").all()
    assert (run.status[run.during(end)] == "ok").all()
    assert run.degrees[run.during(end)].max() < 5
    assert np.nanmax(run.degrees / run.degree_stds) < 5
    assert_recovered(run)


@pytest.mark.parametrize(
    ("move", "wheels_notice", "pause", "status"),
    [
        ((0, 0, 0), False, 3, "ok"),
        ((0, 0, 0), False, 30, "ok"),
        ((1, 0, 2), False, 3, "no_heading"),
        ((0, 0, 0.5), False, 3, "no_heading"),
        ((0, 0, 0.5), False, 30, "no_heading"),
        ((0, 0, 0.1), True, 3, "ok"),
    ],
)
def test_a_robot_keeps_its_heading_through_a_silence_unless_it_was_moved(
    move, wheels_notice, status, pause
):
    standing = driven([(2, 0, 0)])
    poses = standing + np.outer(np.arange(100) >= 50, move)
    errors = {"odometry_yaw_bias": 0.0, "odometry_yaw_noise": 0.0} if pause > 10 else {}
    drive = recorded(ROOM, poses, poses if wheels_notice else standing, **errors)
    drive = replace(drive, t=drive.t + pause * (drive.t >= 1))
    last = Run(ROOM, drive, use_initial_yaw=True, initial_yaw=1.0).last
    assert last.status == status
    assert status != "ok" or last.yaw == pytest.approx(1 + move[2], abs=0.05)


def test_a_pause_does_not_teach_a_standing_robot_its_heading():
    drive = recorded(ROOM, driven([(2, 0, 0)]))
    odometry = np.where(during(drive, 0.5, 1.02)[:, None], np.nan, np.zeros((100, 3)))
    run = Run(ROOM, silenced(replace(drive, odometry=odometry), 1, 1.1))
    assert run.degree_stds[-1] > 95


def test_odometry_may_be_slower_than_the_frames():
    odometry = np.where((np.arange(400) % 5 == 4)[:, None], DRIVE.odometry, np.nan)
    run = Run(ROOM, replace(DRIVE, odometry=odometry))
    assert (run.status[50:] == "ok").all()
    assert rms(run.distances[50:]) < 0.003


@pytest.mark.parametrize("motion", ["odometry", "constant_velocity"])
def test_the_order_of_arrival_does_not_matter(motion):
    drive, tracker = DRIVE[:100], tracker_for(ROOM, motion=motion)
    arrivals = np.r_[drive.t, drive.t + np.random.default_rng(0).uniform(-0.05, 0.15, 100)]
    arrivals[100:103] = 1e-3
    for event in np.argsort(arrivals, kind="stable"):
        if event < 100:
            tracker.add_odometry(drive.t[event], *drive.odometry[event])
        else:
            tracker.add_frame(drive.t[event - 100], drive.amplitudes[event - 100])
    expected = Run(ROOM, drive, motion=motion).last
    assert not tracker.counts.total()
    assert tracker.estimate().position == pytest.approx(expected.position, abs=1e-5)
    scales = np.outer(*[np.sqrt(expected.covariance.diagonal())] * 2)
    assert np.abs((tracker.estimate().covariance - expected.covariance) / scales).max() < 1e-2


def test_frames_on_another_clock_are_counted_and_dropped():
    tracker = tracker_for(ROOM)
    for t, frame, pose in zip(DRIVE.t[:20], DRIVE.amplitudes, DRIVE.odometry, strict=False):
        tracker.add_odometry(100 + t, *pose)
        tracker.add_frame(t, frame)
        tracker.add_frame(1e9 + t, frame)
    assert +tracker.counts == {"late frames": 20, "frames without odometry": 20}
    assert tracker.estimate().status == "lost"


@pytest.mark.parametrize("motion", ["odometry", "constant_velocity"])
def test_a_looping_recording_starts_afresh(motion):
    run = Run(ROOM, Recording.concatenate([DRIVE[:75]] * 2), motion=motion)
    assert (run.positions[:75] == run.positions[75:]).all()


def hinted(drive, hint, row=0):
    tracker = tracker_for(ROOM)
    estimates = list(tracker.follow(drive[:row]))
    tracker.add_hint(*hint)
    return Run(ROOM, drive, estimates + list(tracker.follow(drive[row:])))


def test_a_hint_gives_a_standing_robot_its_heading_but_not_its_position():
    run = hinted(recorded(ROOM, driven([(1, 0, 0)])), (7, 7, 1.1), row=20)
    assert run.status[19:21].tolist() == ["no_heading", "ok"]
    assert run.degrees[-1] < 10 < run.degree_stds[-1]
    assert run.distances[-1] < 0.04


def test_motion_overrules_a_wrong_hint_and_a_known_heading_ignores_one():
    assert hinted(DRIVE[:100], (4, 4, -2)).degrees[25:].max() < 5
    assert hinted(DRIVE[:100], (1, 1, -2), row=90).distances[90:].max() < 0.01


def test_a_hint_starts_the_tracker_on_too_few_anchors_unless_it_is_wrong():
    drive = silenced(DRIVE[:200], 0, but=(0, 1, 4, 10))
    assert (Run(ROOM, drive).status == "lost").all()
    run = hinted(drive, (4.2, 3.8, 1.2))  # 28 cm off
    assert run.distances[-1] < 0.1
    assert np.nanmax(run.mahalanobis2) < 25
    assert wrong_as_good(hinted(drive, (8, 8, 1))) == 0
    assert (hinted(silenced(drive, 0, but=(0, 4, 10)), (8, 8, 1)).status == "lost").all()


@pytest.mark.parametrize("motion", ["odometry", "constant_velocity"])
def test_absurd_numbers_leave_the_covariance_sound(motion):
    rng, tracker = np.random.default_rng(0), tracker_for(ROOM, motion=motion)
    for t, frame, pose in zip(DRIVE.t, DRIVE.amplitudes, DRIVE.odometry, strict=True):
        wild = (t < 6) & (rng.random(4) < 0.04)
        tracker.add_odometry(t, *pose + wild[0] * rng.normal(size=3) * 10.0 ** rng.integers(13))
        for _ in range(1 + wild[1]):
            tracker.add_frame(t, frame * 10.0 ** (wild[2] * rng.integers(-300, 300)))
        if wild[3]:
            tracker.add_hint(*rng.normal(size=3) * 10.0 ** rng.integers(12))
        if (estimate := tracker.estimate()).status != "lost":
            assert np.linalg.eigvalsh(estimate.covariance).min() > 0
    assert estimate.coil_position == pytest.approx(DRIVE.positions[-1], abs=0.05)


def test_bad_input_is_refused():
    tracker = tracker_for(ROOM)
    with pytest.raises(InputError, match="12 real numbers"):
        tracker.add_frame(0, np.zeros(12, complex))
    with pytest.raises(InputError, match="not finite"):
        tracker.add_odometry(0, np.nan, 0, 0)
    with pytest.raises(InputError, match="coil_axis is zero"):
        TrackerSettings(coil_axis=(0, 0, 0))
