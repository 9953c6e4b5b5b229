"""The tracker on drives that go as they should, on every kind of site."""

from dataclasses import replace

import numpy as np
import pytest
from drives import OFFSET, Run, driven, during, random_drive, recorded, rms, silenced, tracker_for
from sites import reference_room

from nf_localization.estimation import Localizer
from nf_localization.model import Site
from nf_localization.model.windings import area_vector

ROOM = reference_room()
BENDS = [(3, 0.5, 0.3), (3, 0.6, -0.5)]  # seconds, speed, rate of turn


def single_frame_rms(site, drive, start, dimensions=2):
    rows = during(drive, start)
    fixes = Localizer(site).locate_many(drive.amplitudes[rows], sequential=True)
    errors = (fixes.position - drive.positions[rows])[fixes.status == "ok", :dimensions]
    return rms(np.linalg.norm(errors, axis=1))


def assert_honest(run):
    assert np.nanmax(run.mahalanobis2) < 25
    assert np.nanmax(run.degrees / run.degree_stds) < 4.5


@pytest.mark.parametrize("seed", range(3))
def test_accuracy_calibration_and_a_loss_of_all_anchors(seed):
    drive = random_drive(ROOM, 35, seed, speed=0.7)
    run = Run(ROOM, silenced(drive, 30))
    settled = run.during(10, 30)
    assert (run.status[settled] == "ok").all()
    assert rms(run.distances[settled]) < 0.25 * single_frame_rms(ROOM, drive[:1500], 10)
    assert rms(run.degrees[settled]) < 0.5
    assert 0.5 < run.mahalanobis2[settled].mean() < 3
    assert run.distances[run.during(30)].max() < 0.05
    assert run.last.status == "coasting"
    assert run.last.odometry_scale_error == pytest.approx(0.02, abs=0.003)
    assert np.degrees(run.last.odometry_yaw_bias) == pytest.approx(0.2, abs=0.06)
    assert_honest(run)


def test_the_covariance_is_the_errors_when_the_settings_are_the_odometrys():
    poses = driven(5 * [(2, 0.5, 0.9), (4, 0.5, 0.3)])
    creep = np.random.default_rng(1).normal(0, 0.005 * 0.5 / np.sqrt(50), poses.shape) * [1, 1, 0]
    wheels = poses + creep.cumsum(axis=0)  # sideways too, unlike the simulator's
    drive = recorded(ROOM, poses, wheels, odometry_speed_noise=0.0, odometry_yaw_noise=0.01)
    run = Run(ROOM, drive, yaw_noise=0.01)
    settled = run.during(3)
    assert run.mahalanobis2[settled].mean() == pytest.approx(2, rel=0.35)
    assert rms((run.degrees / run.degree_stds)[settled]) == pytest.approx(1, rel=0.35)


def test_the_covariance_is_the_errors_while_the_heading_is_being_found():
    runs = [Run(ROOM, random_drive(ROOM, 0.2, seed)) for seed in range(40)]
    assert 1.2 < np.nanmean([run.mahalanobis2 for run in runs]) < 2.6
    assert 0.6 < np.nanmean([(run.degrees / run.degree_stds) ** 2 for run in runs]) < 1.4


def test_standing_still_gives_no_heading_and_a_covariance_that_covers_the_lever_arm():
    run = Run(ROOM, recorded(ROOM, driven([(4, 0, 0), (1, 0.5, 0)])))
    standing = run.during(0, 4)
    assert (run.status[standing] == "no_heading").all()
    assert run.degree_stds[standing].min() > 75
    assert np.trace(run.estimates[199].covariance[:2, :2]) == pytest.approx(0.2**2, rel=0.2)
    assert (run.status[run.during(4.5)] == "ok").all()
    assert_honest(run)


@pytest.mark.parametrize(
    "legs",
    [[(6, 0, 0.8)], [(3, -0.5, 0.2), (1, 0.5, 0), (2, -0.5, -0.2)], [*BENDS, (6, 0, 0)]],
    ids=["on the spot", "reversing", "stopping"],
)
def test_manoeuvres(legs):
    run = Run(ROOM, recorded(ROOM, driven(legs)))
    settled = run.during(2)
    assert (run.status[settled] == "ok").all()
    assert rms(run.distances[settled]) < 0.003
    assert rms(run.degrees[settled]) < 0.5
    assert_honest(run)


def test_a_tilted_coil_gives_the_heading_without_motion():
    axis = (1, -1, 1)
    run = Run(ROOM, recorded(ROOM, driven([(2, 0, 0)]), axis=axis), coil_axis=axis)
    assert (run.status[10:] == "ok").all()
    assert run.degrees[-1] < 2
    assert run.degree_stds[-1] > 1  # until it moves, the mount may be turned instead
    assert_honest(run)


def test_a_level_coil_of_unknown_sign_leaves_two_headings_until_it_moves():
    site, axis = reference_room(amplitudes="iq"), (1, 0, 0)
    run = Run(site, recorded(site, driven([(1, 0, 0), (1, 0.5, 0)]), axis=axis), coil_axis=axis)
    assert (run.status[:50] == "no_heading").all()
    assert run.last.status == "ok"
    assert_honest(run)


@pytest.mark.parametrize("anchors", [(0, 4), (1, 4, 8)])
def test_two_or_three_anchors_still_correct(anchors):
    drive = recorded(ROOM, driven(2 * BENDS, (1, 4, 0.5)), odometry_yaw_noise=0.02)
    runs = [Run(ROOM, silenced(drive, 3, but=but), yaw_noise=0.02) for but in (anchors, ())]
    assert runs[0].last.status == "ok"
    assert rms(runs[0].distances[-200:]) < min(0.04, rms(runs[1].distances[-200:]))
    variances = [np.trace(run.last.covariance[:2, :2]) for run in runs]
    assert variances[0] < variances[1] / 3**2
    assert_honest(runs[0])


def with_windings(site):
    anchors = []
    for anchor in site.anchors:
        side, up = 0.3 * np.linalg.svd(anchor.axis[None])[2][1:]
        wire = anchor.position + np.array([side, up, -side, -up])
        wire = wire if area_vector(wire) @ anchor.axis > 0 else wire[::-1]
        anchors.append(replace(anchor, wire=wire))
    return replace(site, anchors=anchors)


KINDS = {
    "magnitude": reference_room(amplitudes="magnitude"),
    "iq": reference_room(amplitudes="iq"),
    "free gain": reference_room(agent_gain="free"),
    "model error": reference_room(model_error=0.01),
    "windings": with_windings(ROOM),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_site_with_a_faulty_anchor(kind):
    site, gain = KINDS[kind], 1.3 if kind == "free gain" else 1.0
    drive = recorded(site, driven(BENDS), agent_gain=gain, fault="doubled", fault_anchor="a11")
    run = Run(site, drive)
    assert (run.status[run.during(2)] == "ok").all()
    assert rms(run.distances[run.during(2)]) < 0.4 * single_frame_rms(site, drive, 2)
    assert run.last.excluded == ("a11",)
    assert_honest(run)


@pytest.mark.parametrize("site", [ROOM, *KINDS.values()], ids=["signed", *KINDS])
def test_a_hand_held_coil_is_smoothed(site):
    walk = random_drive(site, 6, 1, path="tumble")
    run = Run(site, walk, motion="constant_velocity")
    settled = run.during(1)
    assert (run.status[settled] == "ok").all()
    assert rms(run.distances[settled]) < 0.65 * single_frame_rms(site, walk, 1, dimensions=3)
    assert np.nanmax(run.mahalanobis2) < 25
    cosines = np.array([estimate.axis for estimate in run.estimates])[settled] * walk.axes[settled]
    assert abs(cosines.sum(axis=1).mean()) > np.cos(np.radians(2))  # and so it never flips
    velocities = np.gradient(walk.positions, walk.t, axis=0)
    assert np.linalg.norm(run.last.twist[:3] - velocities[-1]) < 0.25
    assert np.linalg.eigvalsh(run.last.covariance).min() > 0


def test_a_hand_held_coil_at_five_frames_a_second():
    run = Run(ROOM, random_drive(ROOM, 2, path="tumble", rate=5.0), motion="constant_velocity")
    assert (run.status[1:] == "ok").all()
    assert run.mahalanobis2[1:].mean() < 4


def test_a_desk_rig_in_other_units_and_above_the_origin_behaves_as_the_room():
    scale, origin = 0.02, np.array([-3.0, 70.0, 0.8])
    anchors = [
        replace(
            a, position=scale * a.position + origin, gain=1e9 * a.gain * scale**3, noise_std=9.21
        )
        for a in ROOM.anchors
    ]
    desk, drive = Site(anchors, scale * ROOM.bounds + origin), random_drive(ROOM, 4)
    small = replace(
        drive, amplitudes=1e9 * drive.amplitudes, odometry=drive.odometry * [scale, scale, 1]
    )
    run = Run(desk, small, coil_offset=tuple(scale * np.array(OFFSET)), floor_height=origin[2])
    expected = Run(ROOM, drive).positions[50:]
    assert (run.positions[50:] - origin) / scale == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("beside", [0.002, 0.015])
def test_it_stays_consistent_centimetres_from_an_anchor(beside):
    offset, start = (0.2, 0, 2.8), (5 + beside, 1.715, -np.pi / 2)
    legs = [(3, 0.5, 0), (1, 0, 0), (1, 0, 0.5), (2, -0.5, 0)]
    drive = recorded(ROOM, driven(legs, start), offset=offset)
    run = Run(ROOM, drive, coil_offset=offset)
    assert np.linalg.norm(drive.positions - ROOM.anchors[1].position, axis=1).min() < 0.025
    assert (run.status[run.during(2.5)] == "ok").all()
    assert not any(estimate.excluded for estimate in run.estimates[125:])
    assert_honest(run)


def test_a_model_error_that_persists_is_not_averaged_away():
    rng = np.random.default_rng(0)
    anchors = [replace(a, gain=a.gain * rng.normal(1, 0.01)) for a in ROOM.anchors]
    drive = recorded(replace(ROOM, anchors=anchors), driven([*BENDS, (4, 0, 0)]))
    assert_honest(Run(KINDS["model error"], drive))


def test_an_initial_yaw_starts_a_standing_robot_and_new_settings_keep_the_pose():
    drive = recorded(ROOM, driven([(0.4, 0, 0)]))
    tracker = tracker_for(ROOM, use_initial_yaw=True, initial_yaw=1.0)
    last = list(tracker.follow(drive))[-1]
    assert last.status == "ok"
    assert last.quaternion == pytest.approx([0, 0, np.sin(0.5), np.cos(0.5)], abs=0.02)
    tracker.set_settings(replace(tracker.settings, yaw_noise=0.01))
    assert tracker.estimate().position == pytest.approx(last.position)
    tracker.reset()
    assert tracker.estimate().status == "lost"
