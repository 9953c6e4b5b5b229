"""With the programs of a full ROS installation, each test where its program is installed."""

import math

import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from harness import Session, executable, ros_arguments
from launches import needs, ros2_launch
from nav_msgs.msg import Odometry
from rclpy.time import Time
from sites import REFERENCE_ROOM, REPOSITORY

from nf_localization.msg import Fix
from nf_localization.nodes.common.conversions import seconds_of, vector_of, yaw_of


@pytest.fixture
def ros():
    with Session() as session:
        yield session


SIM = "nf_localization", "sim.launch.py"


@needs("ros2launch")
def test_launch_puts_every_node_in_the_namespace_and_on_simulated_time(ros):
    fixes = ros.listen(Fix, "robot1/fix")
    process = ros2_launch(ros, *SIM, namespace="robot1", use_sim_time="true")
    ros.wait_until(lambda: len(fixes) > 50)
    assert process.stop() == 0
    assert fixes[-1].child_frame_id == "robot1/nf_coil"
    assert seconds_of(fixes[-1].header.stamp) < 1000
    assert abs(fixes[-1].latency) < 1
    assert "running without" in process.output
    assert process.output.count("finished cleanly") == 2


@needs("ros2launch")
def test_launch_ends_when_a_node_refuses_its_input(ros):
    process = ros2_launch(ros, *SIM, site="absent.yaml")
    assert process.wait() == 1
    assert "absent.yaml" in process.output
    assert "Traceback" not in process.output


@needs("ros2launch")
@needs("tf2_ros_py")
def test_tf2_looks_up_the_coil_from_an_anchor(ros):
    import tf2_ros

    buffer = tf2_ros.Buffer()
    ros.callback(tf2_ros.TransformListener(buffer, ros.node).unregister)
    poses = ros.listen(PoseWithCovarianceStamped, "pose")
    ros2_launch(ros, *SIM, rviz="false")
    ros.wait_until(lambda: len(poses) > 20 and buffer.can_transform("nf_anchor_a2", "map", Time()))
    pose = poses[-1]
    time = Time.from_msg(pose.header.stamp)
    ros.wait_until(lambda: buffer.can_transform("map", "nf_coil", time), timeout=20)
    position = vector_of(pose.pose.pose.position)
    in_map = buffer.lookup_transform("map", "nf_coil", time).transform
    assert vector_of(in_map.translation) == pytest.approx(position)
    from_anchor = buffer.lookup_transform("nf_anchor_a2", "nf_coil", time).transform
    assert from_anchor.translation.z == pytest.approx(position[1])  # a2 faces y, from y = 0


@needs("robot_localization")
def test_the_ekf_finds_an_unknown_heading_from_base_pose(ros):
    config = REPOSITORY / "config" / "ekf.yaml"
    estimates, truths = (
        ros.listen(Odometry, "odometry/filtered"),
        ros.listen(PoseStamped, "base_truth"),
    )
    bases = ros.listen(PoseWithCovarianceStamped, "base_pose")
    ros.run(
        executable("ekf_node", "robot_localization"), "--ros-args", "--params-file", str(config)
    )
    for node in ("localizer", "simulator"):
        ros.start(node, site=REFERENCE_ROOM, path="wheeled", coil_offset=[0.2, 0, 0.5])
    ros.wait_until(lambda: len(bases) > 300 and min(len(estimates), len(truths)) > 100)
    estimate, time = estimates[-5].pose.pose, seconds_of(estimates[-5].header.stamp)
    truth = min(truths, key=lambda truth: abs(seconds_of(truth.header.stamp) - time)).pose
    assert math.dist(vector_of(estimate.position), vector_of(truth.position)) < 0.05
    assert (
        abs(math.remainder(yaw_of(estimate.orientation) - yaw_of(truth.orientation), math.tau))
        < 0.1
    )


@needs("robot_localization", "tf2_ros", "tf2_ros_py")
@pytest.mark.parametrize("source", ["auto", "tf"])
def test_tf2_finds_the_base_where_a_local_ekf_owns_its_edge_and_tf_has_the_mount(ros, source):
    import tf2_ros

    buffer = tf2_ros.Buffer()
    ros.callback(tf2_ros.TransformListener(buffer, ros.node).unregister)
    poses, truths = ros.listen(Odometry, "odometry"), ros.listen(PoseStamped, "base_truth")
    mount = "--x", "0.2", "--z", "0.5", "--frame-id", "base_link", "--child-frame-id", "nf_coil"
    ros.run(executable("static_transform_publisher", "tf2_ros"), *mount)
    local = {
        "two_d_mode": True,
        "odom0": "odom",
        "odom0_config": [n in (6, 7, 11) for n in range(15)],
        "initial_state": [0.8, -0.3, 0.0, 0.0, 0.0, 0.4, *[0.0] * 9],
    }
    ros.run(executable("ekf_node", "robot_localization"), *ros_arguments(**local))
    ros.start("tracker", site=REFERENCE_ROOM, odometry_source=source)
    wheels = ros_arguments(site=REFERENCE_ROOM, path="wheeled")
    ros.run(executable("simulator"), *wheels, "-r", "/tf:=unused")
    ros.wait_until(lambda: sum(pose.pose.covariance[35] < 0.02**2 for pose in poses) > 50)
    truth = truths[-1]
    time = Time.from_msg(truth.header.stamp)
    ros.wait_until(lambda: buffer.can_transform("map", "base_link", time), timeout=20)
    base = buffer.lookup_transform("map", "base_link", time).transform
    assert math.dist(vector_of(base.translation), vector_of(truth.pose.position)) < 0.03
