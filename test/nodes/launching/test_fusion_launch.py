"""fusion.launch.py with the real `ros2 launch`, tf2 and ekf_node, where they are installed."""

import math

import pytest
from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import PoseStamped
from harness import Session
from nav_msgs.msg import Odometry
from rclpy.time import Time

from nf_localization.nodes.common.conversions import vector_of, yaw_of


@pytest.mark.parametrize(
    ("choice", "package"), [("tracker", "rclpy"), ("ekf", "robot_localization")]
)
def test_one_filter_puts_the_base_in_the_map(choice, package):
    if absent := {"ros2launch", "tf2_ros_py", package} - get_packages_with_prefixes().keys():
        pytest.skip(f"needs the ROS packages {', '.join(sorted(absent))}")
    import tf2_ros

    with Session() as ros:
        buffer = tf2_ros.Buffer()
        ros.callback(tf2_ros.TransformListener(buffer, ros.node).unregister)
        poses, truths = ros.listen(Odometry, "r/odometry"), ros.listen(PoseStamped, "r/base_truth")
        arguments = f"filter:={choice}", "namespace:=r", "use_sim_time:=true", "rviz:=false"
        process = ros.run("ros2", "launch", "nf_localization", "fusion.launch.py", *arguments)
        ros.wait_until(lambda: poses or not process.running)
        assert process.running, process.output
        ros.wait_until(lambda: sum(pose.pose.covariance[0] < 0.01**2 for pose in poses) > 100)
        truth = truths[-10]
        time = Time.from_msg(truth.header.stamp)
        ros.wait_until(lambda: buffer.can_transform("map", "r/base_link", time), timeout=20)
        base = buffer.lookup_transform("map", "r/base_link", time).transform
        assert math.dist(vector_of(base.translation), vector_of(truth.pose.position)) < 0.04
        turn = yaw_of(base.rotation) - yaw_of(truth.pose.orientation)
        assert abs(math.remainder(turn, math.tau)) < 0.05
        on_tf = {entry.node_name for entry in ros.node.get_publishers_info_by_topic("/tf")}
        assert on_tf == {"simulator", "localizer", choice}
        assert process.stop_launch() == 0
        assert process.output.count("process has finished cleanly") == 3, process.output
