"""The tracker as a process. The frames carry times from zero, and no /clock is published."""

import cmath
import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from drives import OFFSET, driven, random_drive, recorded, silenced
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sites import REFERENCE_ROOM, REPOSITORY, reference_room
from tf2_msgs.msg import TFMessage

from nf_localization.formats import load_site
from nf_localization.msg import AnchorAmplitudes
from nf_localization.nodes.common.conversions import (
    amplitudes_message,
    seconds_of,
    set_pose,
    stamp_at,
    vector_of,
    yaw_of,
    yaw_quaternion,
)

ROOM = reference_room()
DRIVE = recorded(ROOM, driven([(0.5, 0, 0), (1.5, 0.5, 0.3)]))
ROBOTS = {
    "base": {"coil_offset": OFFSET, "use_sim_time": True, "coast_time": 1},
    "hand": {"motion": "constant_velocity", "publish_tf": False},
}


class Robot:
    def __init__(self, ros, name):
        self.ros, self.name = ros, name
        self.poses = ros.listen(Odometry, f"{name}/odometry")
        self.transforms = ros.listen(TFMessage, "/tf")
        self.diagnostics = ros.listen(DiagnosticArray, "/diagnostics")
        self.frames = ros.publisher(AnchorAmplitudes, f"{name}/amplitudes")
        self.wheels = ros.publisher(Odometry, f"{name}/odom") if name == "base" else None
        self.report("pose", "no pose")  # by then it has found our publishers too

    def play(self, drive, lag=0):
        """From time zero, so after any other drive the node sees time jump back."""
        self.poses.clear()
        self.transforms.clear()
        for row in range(len(drive)):
            if self.wheels:
                self.wheels.publish(odometry_message(drive.t[row], *drive.odometry[row].tolist()))
            if row >= lag:
                stamp = stamp_at(round(drive.t[row - lag] * 1e9))
                self.frames.publish(amplitudes_message(stamp, drive.amplitudes[row - lag]))
            self.ros.spin(0.01)
        self.ros.spin(0.3)

    def report(self, subject, words, meanwhile=lambda: None):
        """Waits for a new entry of /diagnostics with these words."""
        self.diagnostics.clear()

        def found():
            meanwhile()
            entries = [entry for message in self.diagnostics for entry in message.status]
            name = f"/{self.name}/tracker: {subject}"
            return [entry for entry in entries if entry.name == name and words in entry.message]

        self.ros.wait_until(found)
        return {pair.key: pair.value for pair in found()[0].values}


def odometry_message(t, x, y, yaw):
    message = Odometry(child_frame_id="r/footprint")
    message.header.stamp, message.header.frame_id = stamp_at(round(t * 1e9)), "r/odom"
    set_pose(message.pose.pose, (x, y, 0.1), yaw_quaternion(yaw))
    return message


@pytest.fixture(scope="module")
def robots(ros):
    nodes = [ros.start("tracker", f"/{n}", site=REFERENCE_ROOM, **p) for n, p in ROBOTS.items()]
    yield {name: Robot(ros, name) for name in ROBOTS}
    assert [node.stop() for node in nodes] == [0, 0]
    assert not any("Traceback" in node.output for node in nodes)


def test_pose_and_transform_from_late_frames_and_again_after_a_time_jump(robots):
    robot = robots["base"]
    for _ in range(2):
        robot.play(DRIVE, lag=5)
        first, last = robot.poses[0], robot.poses[-1]
        assert seconds_of(first.header.stamp) < 0.5
        assert first.pose.covariance[35] > 2
        assert (last.header.frame_id, last.child_frame_id) == ("map", "r/footprint")
        pose = [*vector_of(last.pose.pose.position)[:2], yaw_of(last.pose.pose.orientation)]
        assert pose == pytest.approx(DRIVE.base_poses[-1], abs=0.03)
        assert np.linalg.eigvalsh(last.pose.covariance.reshape(6, 6)).min() > 0
        twist = last.twist.twist
        assert [twist.linear.x, twist.linear.y, twist.angular.z] == pytest.approx(
            [0.5, 0, 0.3], abs=0.03
        )

        assert seconds_of(robot.transforms[0].transforms[0].header.stamp) > 0.5 + 0.2
        [link] = robot.transforms[-1].transforms
        assert (link.header.frame_id, link.child_frame_id) == ("map", "r/odom")
        assert seconds_of(link.header.stamp) == pytest.approx(DRIVE.t[-1] + 0.2)
        assert link.transform.translation.z + 0.1 == pytest.approx(last.pose.pose.position.z)
        turn, (x, y, yaw) = yaw_of(link.transform.rotation), DRIVE.odometry[-1]
        base = complex(*vector_of(link.transform.translation)[:2]) + cmath.rect(1, turn) * complex(
            x, y
        )
        assert [base.real, base.imag, math.remainder(turn + yaw, math.tau)] == pytest.approx(
            pose, abs=0.01
        )
    assert int(robot.report("input", "")["time jumps"]) >= 1


def test_no_pose_when_lost_and_the_diagnostics_say_why(robots):
    robot = robots["base"]
    robot.play(silenced(DRIVE, 0.8))
    assert seconds_of(robot.poses[-1].header.stamp) == pytest.approx(1.78, abs=0.1)
    times = iter(np.arange(2, 1000, 0.02))
    robot.report(
        "pose",
        "no signal",
        lambda: robot.wheels.publish(odometry_message(next(times), 0.0, 0.0, 0.0)),
    )
    assert seconds_of(robot.poses[-1].header.stamp) < 1.9


def test_a_hint_brings_the_transform_of_a_standing_robot(ros, robots):
    robot, hint = robots["base"], PoseWithCovarianceStamped()
    hints = ros.publisher(PoseWithCovarianceStamped, "base/initialpose")
    robot.wheels.publish(odometry_message(5000, 0.0, 0.0, 0.0))
    robot.play(DRIVE[:20])
    assert robot.poses
    assert not robot.transforms
    set_pose(hint.pose.pose, (4.0, 4.0, 0.0), yaw_quaternion(1.0))
    hint.header.frame_id = "elsewhere"
    robot.report("input", "", lambda: hints.publish(hint))
    hint.header.frame_id = "map"
    hints.publish(hint)
    ros.spin(0.2)
    robot.play(DRIVE[20:25])
    assert yaw_of(robot.transforms[-1].transforms[0].transform.rotation) == pytest.approx(
        1, abs=0.1
    )


def test_unusable_messages_are_counted(robots):
    robot, before = robots["base"], int(robots["base"].report("input", "")["unusable"])
    robot.poses.clear()
    robot.frames.publish(amplitudes_message(stamp_at(0), np.ones(3)))
    robot.wheels.publish(odometry_message(1, math.nan, 0.0, 0.0))
    in_the_map = odometry_message(1, 0.0, 0.0, 0.0)
    in_the_map.header.frame_id = "map"
    robot.wheels.publish(in_the_map)
    robot.ros.spin(0.2)
    assert int(robot.report("input", "")["unusable"]) == before + 3
    assert not robot.poses


def test_it_coasts_through_a_pause_of_the_odometry(robots):
    robot = robots["base"]
    robot.play(DRIVE[:50])
    robot.poses.clear()
    for t, frame in zip(DRIVE.t[50:], DRIVE.amplitudes[50:], strict=True):
        robot.frames.publish(amplitudes_message(stamp_at(round(t * 1e9)), frame))
        robot.ros.spin(0.01)
    robot.ros.wait_until(lambda: robot.poses and seconds_of(robot.poses[-1].header.stamp) > 1.97)
    pose = robot.poses[-1].pose.pose
    planar = [*vector_of(pose.position)[:2], yaw_of(pose.orientation)]
    assert planar == pytest.approx(DRIVE.base_poses[-1], abs=0.05)


def test_a_hand_held_coil_without_tf(robots):
    robot, walk = robots["hand"], random_drive(ROOM, 1, path="tumble")
    robot.play(walk)
    last = robot.poses[-1]
    assert last.child_frame_id == "nf_tracked_coil"
    assert vector_of(last.pose.pose.position) == pytest.approx(walk.positions[-1], abs=0.05)
    assert not robot.transforms


def test_two_coils_give_a_standing_robots_heading_with_or_without_odometry(ros):
    path = REPOSITORY / "config" / "robot_room.yaml"
    drive = random_drive(load_site(path), 0.02)
    node = ros.start("tracker", "/cart", site=path, coil_offset=OFFSET)
    robot, times = Robot(ros, "cart"), iter(np.arange(1, 1000, 0.02))
    wheels, rng = ros.publisher(Odometry, "cart/odom"), np.random.default_rng(0)

    def edges_to(child, has_odometry):
        t, noise = next(times), rng.normal(0, ROOM.anchors[0].noise_std, 24)
        if has_odometry:
            wheels.publish(odometry_message(t, 0.0, 0.0, 0.0))
        robot.frames.publish(
            amplitudes_message(stamp_at(round(t * 1e9)), drive.amplitudes[0] + noise)
        )
        links = [link for message in robot.transforms for link in message.transforms]
        return [link.transform for link in links if link.child_frame_id == child]

    for edge in (("nf_tracked_coil", False), ("r/odom", True)):
        ros.wait_until(lambda edge=edge: edges_to(*edge))
        last, pose = edges_to(*edge)[-1], robot.poses[-1].pose.pose
        planar = [*vector_of(last.translation)[:2], yaw_of(last.rotation), yaw_of(pose.orientation)]
        assert planar == pytest.approx(drive.base_poses[0, [0, 1, 2, 2]], abs=0.05)
    assert node.stop() == 0
