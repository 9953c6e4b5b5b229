"""The values and frames of the running nodes, started from a plan and by the real launch."""

import shutil

from launches import both_ways, read_back, start, written
from receivers import free_udp_port
from sites import REFERENCE_ROOM
from tf2_msgs.msg import TFMessage

from nf_localization.nodes.common import qos
from nf_localization.nodes.launching.request import Request


def children(messages):
    return {transform.child_frame_id for message in messages for transform in message.transforms}


@both_ways
def test_arguments_beat_the_file_which_beats_the_parent_and_config(ros, how):
    file = """
        bridge: {ros__parameters: {port: udp:1, baud: 300, scale: 2}}
        /*/bridge: {ros__parameters: {use_sim_time: true}}
        robot1: {localizer: {ros__parameters: {site: other.yaml, coil_frame: 007}}}
        /**: {ros__parameters: {queue_depth: 2e1, coil_offset: [0.2, 0, 5e-1]}}
        amcl: {ros__parameters: {plugins: [], odd: [a, 1, [2]]}}
    """
    site, port = str(REFERENCE_ROOM), f"udp:{free_udp_port()}"
    arguments = {"site": site, "port": port, "baud": "921600", "scale": "0.001", "rviz": "false"}
    arguments |= {"use_sim_time": "False", "params_file": written(ros.folder, file)}
    # As in Nav2's bringup, the namespace is both pushed and an argument.
    parent = [("baud", 9600), ("delay", 0.25), ("queue_depth", 5)]
    start(ros, how, "hardware", Request(arguments | {"namespace": "robot1"}, "/robot1", parent))
    names = "site", "port", "baud", "scale", "delay", "use_sim_time"
    assert read_back(ros, "/robot1/bridge", *names) == [site, port, 921600, 0.001, 0.25, False]
    names = "site", "frame_prefix", "coil_frame", "queue_depth", "coil_offset"
    expected = [site, "robot1/", "007", 20, [0.2, 0.0, 0.5]]
    assert read_back(ros, "/robot1/localizer", *names) == expected


@both_ways
def test_the_file_beats_the_defaults_of_the_arguments(ros, how):
    site = shutil.copy(REFERENCE_ROOM, f"{ros.folder}/our room: 'Süd'.yaml")
    file = f'/**: {{ros__parameters: {{site: "{site}", use_sim_time: true, frame_prefix: x_}}}}'
    transforms = ros.listen(TFMessage, "/tf")
    start(ros, how, "sim", Request({"params_file": written(ros.folder, file), "rviz": "false"}))
    for node in ("/simulator", "/localizer"):
        assert read_back(ros, node, "site", "use_sim_time", "frame_prefix") == [site, True, "x_"]
    ros.wait_until(lambda: transforms)
    assert children(transforms) == {"x_nf_coil"}
    assert transforms[0].transforms[0].header.stamp.sec < 1000


@both_ways
def test_a_tf_of_the_robots_own_has_plain_frames(ros, how):
    moving, static = (
        ros.listen(TFMessage, "/r/tf"),
        ros.listen(TFMessage, "/r/tf_static", qos.STATIC_INPUT),
    )
    start(ros, how, "fusion", Request({"tf": "namespaced", "rviz": "false"}, "/r"))
    ros.wait_until(lambda: "nf_anchor_a1" in children(static) and len(children(moving)) == 3)
    assert children(moving) == {"odom", "base_link", "nf_coil"}
    assert ros.node.count_publishers("/tf") == ros.node.count_publishers("/tf_static") == 0
