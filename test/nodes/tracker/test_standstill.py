"""A pause in the odometry costs the heading, unless the robot has stood through it."""

import numpy as np
import pytest
from drives import driven, recorded, tracker_for
from sites import reference_room

from nf_localization.nodes.common.conversions import yaw_quaternion
from nf_localization.nodes.common.robot.rigid import Rigid
from nf_localization.nodes.tracker.standstill import Standstill

ROOM = reference_room()
STANDING = driven([(5, 0, 0)])


@pytest.mark.parametrize(
    ("move", "wheels_notice", "status"),
    [
        ((0, 0, 0), False, "ok"),
        ((1, 0, 2), False, "no_heading"),
        ((0, 0, 0.5), False, "no_heading"),
        ((0, 0, 0.1), True, "no_heading"),
    ],
)
def test_only_a_robot_that_has_not_moved_keeps_its_heading(move, wheels_notice, status):
    poses = STANDING + np.outer(np.arange(len(STANDING)) > 100, move)
    drive = recorded(ROOM, poses, poses if wheels_notice else STANDING)
    drive = drive[(drive.t < 1) | (drive.t > 4)]
    tracker = tracker_for(ROOM, use_initial_yaw=True, initial_yaw=1.0)
    standstill = Standstill(tracker)
    for estimate, (x, y, yaw) in zip(tracker.follow(drive), drive.odometry, strict=True):
        standstill.note(Rigid((x, y, 0.0), yaw_quaternion(yaw)), estimate)
    assert estimate.status == status
    assert status != "ok" or estimate.yaw == pytest.approx(1, abs=0.05)
