"""Our launch files within a robot's, with the real `ros2 launch` where that is installed."""

import pytest
from launches import LAUNCH_FILES, needs, read_back, ros2_launch, written
from sites import REFERENCE_ROOM
from tf2_msgs.msg import TFMessage

pytestmark = needs("ros2launch")

TWO_PUSHED = f"""<launch>
  <group>
    <push-ros-namespace namespace="a"/>
    <include file="{LAUNCH_FILES}/sim.launch.py"><arg name="use_sim_time" value="true"/></include>
  </group>
  <group>
    <push-ros-namespace namespace="b"/>
    <include file="{LAUNCH_FILES}/sim.launch.py"/>
  </group>
</launch>"""

LIKE_NAV2 = f"""
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetParameter, SetParametersFromFile, SetRemap

def generate_launch_description():
    group = GroupAction([
        PushRosNamespace(LaunchConfiguration("namespace")),
        SetRemap("/tf", "tf"),
        SetRemap("/tf_static", "tf_static"),
        SetParametersFromFile(LaunchConfiguration("fleet_file")),
        SetParameter("use_sim_time", True),
        SetParameter("coil_offset", [0.1, 0.0, 0.4]),
        IncludeLaunchDescription(PythonLaunchDescriptionSource("{LAUNCH_FILES}/sim.launch.py")),
    ])
    arguments = [DeclareLaunchArgument(name) for name in ("namespace", "params_file")]
    return LaunchDescription([*arguments, group])
"""

SIDE_BY_SIDE = f"""<launch>
  <set_parameter name="queue_depth" value="7"/>
  <include file="{LAUNCH_FILES}/fusion.launch.py"><arg name="namespace" value="a"/></include>
  <include file="{LAUNCH_FILES}/sim.launch.py"><arg name="namespace" value="b"/></include>
  <arg name="site" default="{REFERENCE_ROOM}"/>
  <arg name="params_file" default="theirs"/>
  <arg name="rviz" default="theirs"/>
  <log message="the parent has $(var params_file) and $(var rviz)"/>
  <node pkg="nf_localization" exec="localizer"><param name="site" value="$(var site)"/></node>
</launch>"""

WITH_A_DRIVER = f"""<launch>
  <node pkg="nf_localization" exec="simulator" name="driver">
    <param name="site" value="{REFERENCE_ROOM}"/>
  </node>
  <include file="{LAUNCH_FILES}/hardware.launch.py"/>
</launch>"""


def launch(ros, text, **arguments):
    suffix = ".launch.xml" if text.startswith("<") else ".launch.py"
    return ros2_launch(ros, written(ros.folder, text, suffix), **arguments)


def coils(messages):
    return {message.transforms[0].child_frame_id for message in messages}


def test_two_pushed_namespaces_keep_frames_and_arguments_apart(ros):
    transforms = ros.listen(TFMessage, "/tf")
    launch(ros, TWO_PUSHED)
    ros.wait_until(lambda: len(coils(transforms)) == 2)
    assert coils(transforms) == {"a/nf_coil", "b/nf_coil"}
    assert [read_back(ros, f"/{r}/localizer", "use_sim_time") for r in "ab"] == [[True], [False]]


def test_a_parent_with_nav2s_namespace_tf_and_params_file(ros):
    transforms = ros.listen(TFMessage, "/robot1/tf")
    file = "costmap: {costmap: {ros__parameters: {site: no, layer: {topic: <robot>/scan}}}}"
    fleet = "/robot1/localizer: {ros__parameters: {use_sim_time: false, publish_poor_fit: true}}"
    files = {"params_file": written(ros.folder, file), "fleet_file": written(ros.folder, fleet)}
    launch(ros, LIKE_NAV2, namespace="robot1", **files)
    values = read_back(ros, "/robot1/localizer", "use_sim_time", "coil_offset", "publish_poor_fit")
    assert values == [True, [0.1, 0.0, 0.4], True]
    ros.wait_until(lambda: transforms)
    assert coils(transforms) == {"nf_coil"}


def test_an_include_leaves_its_parent_and_the_next_include_as_they_were(ros):
    process = launch(ros, SIDE_BY_SIDE)
    names = "coil_offset", "queue_depth"
    assert read_back(ros, "/a/localizer", *names) == [[0.2, 0.0, 0.5], 7]
    for node in ("/b/localizer", "/localizer"):
        assert read_back(ros, node, *names) == [[0.0, 0.0, 0.0], 7]
    assert "the parent has theirs and theirs" in process.output


def test_by_default_a_failing_node_ends_the_launch_with_status_1(ros):
    process = launch(ros, WITH_A_DRIVER, site=REFERENCE_ROOM)
    assert process.wait() == 1
    assert "bridge: port" in process.output
    assert "bridge-2 failed" in process.output
    assert "Traceback" not in process.output


@pytest.mark.parametrize(
    ("on_failure", "site", "complaint", "times"),
    [
        ("continue", REFERENCE_ROOM, "[bridge-2]: process has died", 1),
        ("respawn", REFERENCE_ROOM, "[bridge-2]: process has died", 2),
        ("continue", None, "starting no nodes: there is no site", 1),
    ],
)
def test_the_rest_of_the_robot_can_outlive_a_failure(ros, on_failure, site, complaint, times):
    process = launch(ros, WITH_A_DRIVER, on_failure=on_failure, **{"site": site} if site else {})
    ros.wait_until(lambda: process.output.count(complaint) >= times)
    ros.spin(0.5)
    assert read_back(ros, "/driver", "rate") == [50.0]
    assert "sending signal" not in process.output
    assert process.stop_launch() == 0
