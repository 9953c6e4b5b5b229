"""`filter:=ekf` with the real ekf_node, where that is installed."""

import math

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from launches import both_ways, needs, read_back, start, written
from nav_msgs.msg import Odometry
from receivers import free_udp_port
from sites import REFERENCE_ROOM
from tf2_msgs.msg import TFMessage

from nf_localization.nodes.common.conversions import seconds_of, vector_of
from nf_localization.nodes.launching.request import Request

pytestmark = needs("robot_localization")


def start_ekf(ros, how, file="", **arguments):
    given = {"filter": "ekf", "rviz": "false", "params_file": written(ros.folder, file)}
    return start(ros, how, "fusion", Request(given | arguments))


def time_of(message):
    return seconds_of(message.header.stamp)


def edges(messages):
    return {(t.header.frame_id, t.child_frame_id) for each in messages for t in each.transforms}


@both_ways
def test_it_takes_any_spelling_and_reports_no_error(ros, how):
    file = """
        /**: {ros__parameters: {coil_offset: [0.2, 0, 0.5]}}
        ekf: {ros__parameters: {frequency: 30, pose0_queue_size: 5.0, history_length: 1e0}}
    """
    arrays = ros.listen(DiagnosticArray, "/diagnostics")
    start_ekf(ros, how, file, namespace="r")
    names = "frequency", "pose0_queue_size", "history_length"
    ros.wait_until(lambda: ros.node.count_publishers("/r/odometry"))
    assert repr(read_back(ros, "/r/ekf", *names)) == "[30.0, 5, 1.0]"
    estimates = ros.listen(Odometry, "/r/odometry")
    ros.wait_until(lambda: len(estimates) > 60)
    arrays.clear()

    def reports():
        return [s for array in arrays for s in array.status if "odometry/filtered" in s.name]

    ros.wait_until(reports)
    assert reports()[-1].level < reports()[-1].ERROR, reports()[-1].message


@both_ways
@pytest.mark.parametrize(
    ("tf", "file", "topic", "odom"),
    [
        ("shared", "", "/tf", "robot1/odom"),
        ("namespaced", "", "/robot1/tf", "odom"),
        ("shared", "/**: {ros__parameters: {frame_prefix: ''}}", "/tf", "odom"),
    ],
)
def test_it_places_the_odometry_in_the_map(ros, how, tf, file, topic, odom):
    transforms = ros.listen(TFMessage, topic)
    start_ekf(ros, how, file, namespace="robot1", tf=tf)
    ros.wait_until(lambda: len(edges(transforms)) == 3)
    assert ("map", odom) in edges(transforms)


@both_ways
def test_it_follows_when_time_starts_again(ros, how):
    """A new simulator's clock starts at 1 s again, as a looping bag's does."""
    robot = {"site": str(REFERENCE_ROOM), "port": f"udp:{free_udp_port()}", "use_sim_time": "true"}
    mount = "/**: {ros__parameters: {coil_offset: [0.2, 0, 0.5]}}"
    start_ekf(ros, how, mount, source="hardware", **robot)
    estimates, truths = ros.listen(Odometry, "odometry"), ros.listen(PoseStamped, "base_truth")
    drive = {"site": REFERENCE_ROOM, "path": "wheeled", "publish_clock": True}
    first = ros.start("simulator", seed=1, **drive)
    ros.wait_until(lambda: len(estimates) > 300)
    assert first.stop() == 0
    ros.spin(0.5)
    end = time_of(estimates[-1])
    estimates.clear()
    truths.clear()
    ros.start("simulator", seed=2, **drive)
    ros.wait_until(lambda: min(len(estimates), len(truths)) > 200)
    assert time_of(estimates[0]) < end
    estimate = estimates[-10]
    truth = min(truths, key=lambda truth: abs(time_of(truth) - time_of(estimate)))
    assert math.dist(vector_of(estimate.pose.pose.position), vector_of(truth.pose.position)) < 0.05
