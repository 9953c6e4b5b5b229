"""The tracker with agents of several coils, and with sites that are not plain."""

from dataclasses import replace

import numpy as np
import pytest
from drives import Run, driven, during, random_drive, recorded, rms, silenced, tracker_for
from scipy.spatial.transform import Rotation
from sites import CART, WAND, reference_room

from nf_localization.estimation import Localizer
from nf_localization.model import Agent, AgentCoil
from nf_localization.model.recording import Recording
from nf_localization.simulation import simulate_odometry, simulate_readings

OFFSET = 0.2, 0.0, 0.5


def standing(site, frames=10, mount=(0, 0, 0), yaw=2.5):
    rng, t, poses = (
        np.random.default_rng(0),
        np.arange(frames) / 50,
        np.tile([4, 3, yaw], (frames, 1)),
    )
    bases = Rotation.from_rotvec(poses * [0, 0, 1])
    positions, turns = poses * [1, 1, 0] + bases.apply(OFFSET), bases * Rotation.from_rotvec(mount)
    readings = simulate_readings(site, positions, turns.as_quat(), rng)
    return Recording(t, readings, odometry=simulate_odometry(t, poses, rng), base_poses=poses)


@pytest.mark.parametrize("has_odometry", [True, False])
@pytest.mark.parametrize("amplitudes", ["signed", "iq"])
def test_a_standing_robot_has_its_heading_from_the_first_frame(amplitudes, has_odometry):
    """In I/Q, two upright coils read alike when the robot is upside down."""
    site = reference_room(amplitudes=amplitudes, agents=(CART,))
    drive = standing(site, mount=(0, 0, 1))
    run = Run(site, drive if has_odometry else replace(drive, odometry=None), coil_twist=1.0)
    assert (run.status == "ok").all()
    assert run.degrees.max() < 2
    assert run.distances.max() < 0.03
    assert run.last.quaternion[2:] == pytest.approx([np.sin(1.25), np.cos(1.25)], abs=0.01)


def test_odometry_may_begin_later_than_the_frames():
    site = reference_room(agents=(CART,))
    drive = random_drive(site, 3)
    run = Run(
        site, replace(drive, odometry=np.where(during(drive, 1)[:, None], drive.odometry, np.nan))
    )
    assert (run.status == "ok").all()
    assert not run.wrong.any()
    assert np.isnan(run.estimates[49].clock_offset)
    assert rms(run.distances[100:]) < 0.003


@pytest.mark.parametrize(
    ("fault", "cause"), [("reversed_turns", "reversed"), ("millimetres", "odometry in")]
)
def test_faulty_odometry_is_named_and_does_not_cost_the_heading(fault, cause):
    site = reference_room(agents=(CART,))
    run = Run(site, random_drive(site, 5, 1, rate=25.0, odometry_fault=fault))
    assert (run.status == "ok").mean() > 0.95
    assert run.last.warning.startswith(cause)
    assert not run.wrong.any()


def test_a_tool_in_the_hand_is_smoothed_in_all_three_angles():
    site = reference_room(agents=(WAND,))
    walk = random_drive(site, 3, path="tumble")
    run, fixes = (
        Run(site, walk, motion="constant_velocity"),
        Localizer(site).locate_many(walk.amplitudes),
    )
    tracked, single = (
        (Rotation.from_quat(each) * Rotation.from_quat(walk.quaternions).inv()).as_rotvec()
        for each in ([e.quaternion for e in run.estimates], fixes.quaternion)
    )
    assert (run.status == "ok").all()
    assert rms(tracked) < rms(single)
    assert (
        np.abs(tracked) < 5 * np.sqrt([e.covariance.diagonal()[3:] for e in run.estimates])
    ).all()


def test_a_large_coil_is_tracked_and_coasts():
    site = reference_room(agents=(Agent("r", coils=(AgentCoil(diameter=0.5),)),))
    run = Run(site, silenced(random_drive(site, 4), 3))
    assert (run.status[run.during(1, 3)] == "ok").all()
    assert rms(run.distances[run.during(1)]) < 0.005
    assert run.last.status == "coasting"


def test_a_new_site_keeps_the_heading_of_a_standing_robot():
    site = reference_room()
    drive, tracker = recorded(site, driven([(1, 0.5, 0), (1, 0, 0)])), tracker_for(site)
    list(tracker.follow(drive[:75]))
    tracker.set_site(replace(site, model_error=1e-3))
    last = list(tracker.follow(drive[75:]))[-1]
    assert (last.status, last.yaw) == ("ok", pytest.approx(1, abs=0.05))
