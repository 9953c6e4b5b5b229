"""nav2.launch.py: its plan, its nodes, and Nav2's map server where that is installed."""

import math

import pytest
import yaml
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from launches import both_ways, needs, start, written
from nav_msgs.msg import OccupancyGrid
from services import call
from sites import REFERENCE_ROOM
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from nf_localization.nodes.common import qos
from nf_localization.nodes.common.conversions import vector_of, yaw_of
from nf_localization.nodes.launching import systems
from nf_localization.nodes.launching.plan import LaunchError
from nf_localization.nodes.launching.request import Request

ROBOT = {"site": str(REFERENCE_ROOM), "rviz": "false"}


@pytest.fixture
def floor_plan(tmp_path):
    (tmp_path / "floor.pgm").write_bytes(b"P5 3 2 255 " + bytes([0, 254, 254, 254, 254, 254]))
    entries = {"image": "floor.pgm", "resolution": 1.0, "origin": [0, 0, 0], "negate": 0}
    thresholds = {"occupied_thresh": 0.65, "free_thresh": 0.2}
    return written(tmp_path, yaml.safe_dump(entries | thresholds))


def planned(**arguments):
    nodes = systems.nav2(Request(ROBOT | arguments)).nodes
    return {node.name: yaml.safe_load(node.parameters)["/**"]["ros__parameters"] for node in nodes}


def test_a_real_robot_gets_no_simulator_and_no_heading_that_it_did_not_give():
    assert list(planned(source="external")) == ["localizer", "tracker"]
    nodes = planned(namespace="r")
    assert list(nodes) == ["bridge", "localizer", "tracker"]
    assert nodes["tracker"]["frame_prefix"] == ""
    assert not {"use_initial_yaw", "coil_offset"} & nodes["tracker"].keys()
    tracker = planned(namespace="r", initial_yaw="-1.5", tf="shared")["tracker"]
    assert (tracker["use_initial_yaw"], tracker["initial_yaw"]) == (True, -1.5)
    assert tracker["frame_prefix"] == "r/"


def test_a_parameter_file_that_was_written_for_amcl_still_serves(tmp_path, floor_plan):
    file = f"""
        map_server: {{ros__parameters: {{yaml_filename: {floor_plan}}}}}
        lifecycle_manager_localization:
          ros__parameters: {{node_names: [map_server, amcl], bond_timeout: 4}}
    """
    nodes = planned(params_file=written(tmp_path, file), autostart="False")
    assert nodes["map_server"]["yaml_filename"] == floor_plan
    manager = nodes["lifecycle_manager_localization"]
    values = [manager[name] for name in ("node_names", "bond_timeout", "autostart")]
    assert repr(values) == "[['map_server'], 4.0, False]"
    with pytest.raises(LaunchError, match=r"absent\.yaml: there is no such map"):
        planned(params_file=written(tmp_path, file), map="absent.yaml")


@both_ways
def test_a_standing_robot_starts_and_follows_either_kind_of_command(ros, how):
    transforms, truths = ros.listen(TFMessage, "r/tf"), ros.listen(PoseStamped, "r/base_truth")
    start(ros, how, "nav2", Request(ROBOT | {"source": "simulator", "namespace": "r"}))
    ros.wait_until(lambda: any(m.transforms[0].child_frame_id == "odom" for m in transforms))
    poses = ros.listen(PoseWithCovarianceStamped, "r/amcl_pose", qos.LATCHED)
    ros.wait_until(lambda: poses and truths)
    assert vector_of(truths[-1].pose.position) == (5, 5, 0)
    fixed = ros.listen(TFMessage, "r/tf_static", qos.STATIC_INPUT)
    ros.wait_until(lambda: any(m.transforms[0].child_frame_id == "base_footprint" for m in fixed))

    def drive(command, until):
        publisher = ros.node.create_publisher(type(command), "r/cmd_vel", 1)
        ros.wait_until(lambda: (publisher.publish(command), ros.spin(0.1), until())[-1])
        ros.node.destroy_publisher(publisher)

    ahead, turn = Twist(), TwistStamped()
    ahead.linear.x, turn.twist.angular.z = 0.5, 1.0
    drive(ahead, lambda: truths[-1].pose.position.x > 5.3)
    drive(turn, lambda: yaw_of(truths[-1].pose.orientation) > 0.3)
    ros.wait_until(lambda: truths[-1].pose == truths[-10].pose)
    pose, truth = poses[-1].pose.pose, truths[-1].pose
    assert math.dist(vector_of(pose.position), vector_of(truth.position)) < 0.03
    assert yaw_of(pose.orientation) == pytest.approx(yaw_of(truth.orientation), abs=0.05)
    call(ros, Empty, "r/reinitialize_global_localization")


@both_ways
@needs("nav2_map_server", "nav2_lifecycle_manager")
@pytest.mark.parametrize("namespace", ["", "r"])
def test_the_map_server_becomes_active(ros, how, namespace, floor_plan):
    maps = ros.listen(OccupancyGrid, f"{namespace}/map", qos.LATCHED)
    given = {"source": "external", "namespace": namespace, "map": floor_plan}
    start(ros, how, "nav2", Request(ROBOT | given))
    ros.wait_until(lambda: maps)
    assert (maps[0].header.frame_id, list(maps[0].data)) == ("map", [0, 0, 0, 100, 0, 0])
