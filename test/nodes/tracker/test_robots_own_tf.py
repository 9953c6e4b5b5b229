"""The tracker and base_pose on robots that publish their odometry and their mount on TF."""

import itertools
import math

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from drives import driven, recorded
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from harness import executable, ros_arguments
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from services import call
from sites import REFERENCE_ROOM, reference_room
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from nf_localization.msg import AnchorAmplitudes
from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import (
    amplitudes_message,
    nanoseconds_of,
    set_pose,
    set_quaternion,
    set_vector,
    stamp_at,
    vector_of,
    yaw_quaternion,
)
from nf_localization.nodes.common.robot.rigid import Rigid

DRIVE = recorded(reference_room(), driven([(0.2, 0, 0), (1.2, 0.6, 0.3)]))
STANDING = recorded(reference_room(), DRIVE.base_poses[[-1] * 500], seed=1).amplitudes
PERIOD, LEAD = 20_000_000, 200_000_000
AXLE = Rigid((0.0, 0.0, 0.1))
"""base_link in base_footprint."""
COIL = Rigid((0.2, 0.0, 0.4))
"""In base_link."""
EKF = Rigid((0.8, -0.3, 0.0), yaw_quaternion(0.4))
"""How far a local EKF has drifted from the wheels."""
NODES = {
    "ekf": {"tracker": {"mount_frame": "coil"}},
    "bare": {"tracker": {"use_initial_yaw": True, "initial_yaw": 1.0}, "localizer": {}},
}


def planar(x, y, yaw):
    return Rigid((x, y, 0.0), yaw_quaternion(yaw))


def on_tf(*edges, stamp=0):
    message = TFMessage()
    for parent, child, pose in edges:
        edge = TransformStamped(child_frame_id=child)
        edge.header.stamp, edge.header.frame_id = stamp_at(stamp), parent
        set_vector(edge.transform.translation, pose.position)
        set_quaternion(edge.transform.rotation, pose.quat)
        message.transforms.append(edge)
    return message


class Robot:
    """With a TF of its own, as under Nav2. Each drive begins before the last one's end."""

    def __init__(self, ros, name):
        self.ros, self.name, self.ticks = ros, name, itertools.count(1)
        self.urdf = ros.node.create_publisher(TFMessage, f"{name}/tf_static", qos.LATCHED)
        remaps = "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"
        self.nodes = {
            node: ros.run(
                executable(node), *ros_arguments(f"/{name}", site=REFERENCE_ROOM, **given), *remaps
            )
            for node, given in NODES[name].items()
        }

    def connect(self):
        ros, name = self.ros, self.name
        self.poses = ros.listen(PoseWithCovarianceStamped, f"{name}/tracked_pose")
        self.odometry = ros.listen(Odometry, f"{name}/odometry")
        self.heard = ros.listen(TFMessage, f"{name}/tf")
        self.diagnostics = ros.listen(DiagnosticArray, "/diagnostics")
        self.frames = ros.publisher(AnchorAmplitudes, f"{name}/amplitudes")
        self.wheels = ros.publisher(Odometry, f"{name}/odom")
        self.tf = ros.publisher(TFMessage, f"{name}/tf")
        for node in self.nodes:
            self.wait_for(f"{node}: input", "")

    def drive(self, step):
        """`step` publishes the odometry of a row. Repeated until the tracker answers the last."""
        rows = range(len(DRIVE.t))

        def is_done():
            for inbox in (self.poses, self.odometry, self.heard):
                inbox.clear()
            for row in rows:
                self.send(row, step)
            self.ros.spin(0.2)
            return self.odometry and self.odometry[-1].header.stamp == stamp_of(rows[-1])

        self.ros.wait_until(is_done)
        self.ticks = itertools.count(1)

    def send(self, row, step, later=0):
        stamp = nanoseconds_of(stamp_of(row + later))
        step(self, stamp, planar(*DRIVE.odometry[row].tolist()))
        frame = STANDING[later % len(STANDING)] if later else DRIVE.amplitudes[row]
        self.frames.publish(amplitudes_message(stamp_at(stamp), frame))
        self.ros.spin(0.01)

    def wait_for(self, entry, words, step=None):
        """Until /diagnostics says so. Meanwhile the robot stands, if there is a `step`."""
        self.diagnostics.clear()

        def said():
            if step:
                self.send(len(DRIVE.t) - 1, step, next(self.ticks))
            entries = [each for array in self.diagnostics for each in array.status]
            return any(e.name == f"/{self.name}/{entry}" and words in e.message for e in entries)

        self.ros.wait_until(said)

    def edges(self, child):
        every = (each for message in self.heard for each in message.transforms)
        return [each for each in every if each.child_frame_id == child]

    def assert_tf_is_true(self, in_odom, height):
        """`in_odom` gives TF's odom -> base_link from the wheels' pose."""
        self.ros.wait_until(lambda: self.edges("odom"))
        edge = self.edges("odom")[-1]
        row = (nanoseconds_of(edge.header.stamp) - LEAD) // PERIOD - 50
        base = Rigid.of(edge.transform.translation, edge.transform.rotation) @ in_odom(
            planar(*DRIVE.odometry[row].tolist())
        )
        assert edge.header.frame_id == "map"
        assert base.planar == pytest.approx(DRIVE.base_poses[row], abs=0.05)
        assert base.position[2] == pytest.approx(height, abs=0.02)


def stamp_of(row):
    return stamp_at((row + 50) * PERIOD)


def wheels_alone(robot, stamp, pose):
    message = Odometry(child_frame_id="base_link")
    message.header.stamp, message.header.frame_id = stamp_at(stamp), "odom"
    set_pose(message.pose.pose, *pose)
    robot.wheels.publish(message)


def wheels_and_ekf(robot, stamp, pose):
    """The EKF is slower than the wheels, and has stamps of its own."""
    wheels_alone(robot, stamp, pose)
    if stamp // PERIOD % 3 == 0:
        robot.tf.publish(on_tf(("odom", "base_link", EKF @ pose), stamp=stamp - 1000))


def tf_alone(robot, stamp, pose):
    spinning = "base_link", "wheel", planar(0.0, 0.2, stamp / 1e8)
    robot.tf.publish(on_tf(("odom", "base_footprint", pose), spinning, stamp=stamp))


@pytest.fixture(scope="module")
def robots(ros):
    robots = {name: Robot(ros, name) for name in NODES}
    urdf = ("base_footprint", "base_link", AXLE), ("base_link", "nf_coil", COIL)
    robots["bare"].urdf.publish(on_tf(*urdf))
    for robot in robots.values():
        robot.connect()
    yield robots
    nodes = [node for robot in robots.values() for node in robot.nodes.values()]
    assert [node.stop() for node in nodes] == [0] * len(nodes)


def test_a_late_urdf_and_a_local_ekf_with_base_footprint_below(robots):
    robot = robots["ekf"]
    robot.wait_for("tracker: pose", "does not join coil to base_link", wheels_and_ekf)
    assert not robot.odometry
    below = "base_link", "base_footprint", AXLE.inverse()
    robot.urdf.publish(on_tf(below, ("base_link", "coil", COIL)))
    robot.drive(wheels_and_ekf)
    robot.assert_tf_is_true(lambda pose: EKF @ pose, height=0.1)
    assert robot.poses[-1].pose == robot.odometry[-1].pose

    robot.wait_for("tracker: tf", "odom -> base_link has stopped", wheels_alone)
    assert nanoseconds_of(robot.edges("odom")[-1].header.stamp) < 2.5e9 + LEAD

    def with_amcl(robot, stamp, pose):
        wheels_and_ekf(robot, stamp, pose)
        robot.tf.publish(on_tf(("map", "odom", EKF), stamp=stamp + 1))

    robot.wait_for("tracker: tf", "another node publishes map -> odom", with_amcl)
    robot.ros.wait_until(lambda: "another node publishes" in robot.nodes["tracker"].output)


def test_tf_alone_with_base_footprint_above_and_a_coil_frame_of_the_robots(ros, robots):
    robot, bases = robots["bare"], ros.listen(PoseWithCovarianceStamped, "bare/base_pose")
    robot.wait_for("localizer: base_pose", "nothing arrives on odom or TF")
    robot.drive(tf_alone)
    robot.assert_tf_is_true(lambda pose: pose @ AXLE, height=0.1)
    assert robot.odometry[-1].child_frame_id == "base_footprint"
    assert nanoseconds_of(robot.poses[0].header.stamp) < 1.5e9

    robot.wait_for("localizer: base_pose", "ok", tf_alone)
    position = vector_of(bases[-1].pose.pose.position)
    assert math.dist(position, [*DRIVE.base_poses[-1, :2], 0]) < 0.08
    assert not robot.edges("nf_coil")
    assert robot.nodes["localizer"].output.count("has a frame nf_coil of its own") == 1


def test_noise_can_change_while_it_runs_and_a_reset_forgets_the_heading(ros, robots):
    robot = robots["bare"]
    robot.wait_for("tracker: pose", "ok", tf_alone)
    values = {"speed_noise": 0.05, "yaw_noise": math.nan, "floor_height": 1.0}
    changes = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    answer = call(ros, SetParameters, "bare/tracker/set_parameters", parameters=changes)
    assert [result.successful for result in answer.results] == [True, False, False]
    call(ros, Empty, "bare/tracker/reset")
    robot.wait_for("tracker: pose", "no heading", tf_alone)
    ros.wait_until(lambda: "pose: no heading" in robot.nodes["tracker"].output)
