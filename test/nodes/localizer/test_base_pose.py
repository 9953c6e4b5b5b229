"""`base_pose` with odometry that is absent, slower than the frames, out of order, or reset."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.parameter import Parameter
from sites import REFERENCE_ROOM

from nf_localization.model.rotations import turned_about_z
from nf_localization.nodes.common.conversions import set_pose, stamp_at, vector_of, yaw_quaternion
from nf_localization.nodes.common.robot.mount import Mount, MountFinder, MountSettings
from nf_localization.nodes.common.robot.odometry import OdometrySettings
from nf_localization.nodes.common.robot.tree import TransformTree
from nf_localization.nodes.common.site_node import SiteNode
from nf_localization.nodes.localizer.base_pose import BasePosePublisher
from nf_localization.simulation import SimulationSettings, Simulator

NOISE = 0.01
COVARIANCE = NOISE**2 * (np.eye(6) + 0.1)


class Base(SiteNode):
    NAME = "base"
    SETTINGS = (OdometrySettings, MountSettings)

    def base_pose(self):
        tree = TransformTree(self)
        return BasePosePublisher(self, tree, MountFinder(self, tree, Mount((0.2, 0.0, 0.5))))


@pytest.fixture
def node(ros, request):
    site = [Parameter("site", value=str(REFERENCE_ROOM))]
    namespace = "".join(filter(str.isalnum, request.node.name))
    node = Base(context=ros.node.context, namespace=namespace, parameter_overrides=site)
    ros.executor.add_node(node)
    yield node
    ros.executor.remove_node(node)
    node.destroy_node()


def listen(ros, node):
    topic = f"{node.get_namespace()}/base_pose"
    poses = ros.listen(PoseWithCovarianceStamped, topic)
    [publisher] = [p for p in node.publishers if p.topic_name == topic]
    ros.wait_until(publisher.get_subscription_count)
    return poses


def test_without_odometry_the_covariance_covers_the_lever_arm(ros, node):
    base = node.base_pose()
    base.publish(stamp_at(1), (3.0, 4.0, 0.5), COVARIANCE)
    assert [each.topic_name for each in node.subscriptions] == ["/tf_static"]

    poses = listen(ros, node)
    base.publish(stamp_at(2), (3.0, 4.0, 0.5), COVARIANCE)
    ros.wait_until(lambda: poses)
    assert vector_of(poses[0].pose.pose.position) == (3, 4, 0)
    expected = np.diag([0.2**2, 0.2**2, 0, *[math.pi**2 / 3] * 3])
    expected[:2, :2] += COVARIANCE[:2, :2]
    expected[2, 2] = COVARIANCE[2, 2]
    assert poses[0].pose.covariance.reshape(6, 6) == pytest.approx(expected)


@pytest.mark.parametrize("reset_turn", [0.0, 0.6])
def test_slow_repeated_or_reset_odometry_still_gives_the_base(ros, node, reset_turn):
    drive = Simulator(node.site, SimulationSettings(path="wheeled", seed=3)).take(300)
    drive.odometry[100:] = turned_about_z(drive.odometry[100:], np.full(200, reset_turn))
    drive.odometry[100:, 2] += reset_turn
    coils = drive.positions + np.random.default_rng(0).normal(0, NOISE, (300, 3))
    base, poses = node.base_pose(), listen(ros, node)
    base.publish(stamp_at(0), coils[0].tolist(), COVARIANCE)
    wheels = ros.publisher(Odometry, f"{node.get_namespace()}/odom")
    for frame in range(1, 300):
        for row in (frame, frame, frame - 1) if frame % 5 == 0 else ():
            message, (x, y, yaw) = Odometry(), drive.odometry[row].tolist()
            message.header.stamp = stamp_at(row * 20_000_000)
            set_pose(message.pose.pose, (x, y, 0.0), yaw_quaternion(yaw))
            wheels.publish(message)
        base.publish(stamp_at(frame * 20_000_000), coils[frame].tolist(), COVARIANCE)
        ros.wait_until(lambda frame=frame: len(poses) > frame)
    errors = [vector_of(p.pose.pose.position)[:2] for p in poses] - drive.base_poses[:, :2]
    sigmas = np.sqrt([pose.pose.covariance[[0, 7]] for pose in poses])
    assert (np.abs(errors) < 4 * sigmas).all()
    assert sigmas[-100:].max() < 2 * NOISE
