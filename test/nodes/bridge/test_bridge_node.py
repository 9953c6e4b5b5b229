"""The emulator, the bridge and the localizer as real processes."""

import math
import os
import signal
import time
from itertools import count

import numpy as np
import pytest
from ament_index_python.packages import get_packages_with_prefixes
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from receivers import free_udp_port, signed
from rosgraph_msgs.msg import Clock
from sites import REFERENCE_ROOM, reference_room

from nf_localization.formats.limits import MAX_LINE_CHARACTERS
from nf_localization.msg import AnchorAmplitudes
from nf_localization.nodes.common.conversions import (
    NANOSECONDS,
    nanoseconds_of,
    seconds_of,
    stamp_at,
    vector_of,
)
from nf_localization.receiver.lines.emulated_ports import pseudo_terminal
from nf_localization.simulation import Simulator

TRUTH = Simulator(reference_room()).take(20000)


def emulate(ros, port, *options):
    return ros.run("nf-localization", "emulate", str(REFERENCE_ROOM), "--port", str(port), *options)


def listen(ros, robot):
    frames = ros.listen(AnchorAmplitudes, f"{robot}/amplitudes")
    return frames, ros.listen(PoseWithCovarianceStamped, f"{robot}/pose")


def answered(frames, poses):
    """How many frames came with their pose. This process may find one node long after the other."""
    stamps = {nanoseconds_of(frame.header.stamp) for frame in frames}
    return sum(nanoseconds_of(pose.header.stamp) in stamps for pose in poses)


def assert_true_poses(frames, poses):
    """Each frame is one that the emulator simulated, and its pose is near the true one."""
    truths = {}
    for frame in frames:
        row = np.abs(TRUTH.amplitudes[:, 0] - frame.amplitudes[0]).argmin()
        np.testing.assert_allclose(frame.amplitudes, TRUTH.amplitudes[row], rtol=1e-12)
        truths[nanoseconds_of(frame.header.stamp)] = TRUTH.positions[row]
    assert list(truths) == sorted(nanoseconds_of(frame.header.stamp) for frame in frames)
    found = {nanoseconds_of(pose.header.stamp): pose.pose.pose.position for pose in poses}
    errors = [math.dist(vector_of(found[key]), truths[key]) for key in found.keys() & truths]
    assert np.median(errors) < 0.05


def link_report(ros, robot, condition):
    """The first report from now on whose message and values meet the condition."""
    reports = []

    def keep(message):
        for status in message.status:
            values = {pair.key: pair.value for pair in status.values}
            if status.name == f"/{robot}/bridge: link" and condition(status.message, values):
                reports.append((status.level, values))

    subscription = ros.node.create_subscription(DiagnosticArray, "/diagnostics", keep, 10)
    ros.wait_until(lambda: reports)
    ros.node.destroy_subscription(subscription)
    return reports[0]


def test_a_serial_receiver_that_is_absent_then_plugged_unplugged_and_plugged_again(ros, tmp_path):
    port, (frames, poses) = tmp_path / "receiver", listen(ros, "serial")
    nodes = [
        ros.start(n, "/serial", site=REFERENCE_ROOM, port=port) for n in ("localizer", "bridge")
    ]
    level, _ = link_report(ros, "serial", lambda message, _: "does not exist" in message)
    assert level == DiagnosticStatus.ERROR
    for connections in ("1", "2"):
        poses.clear()
        emulator = emulate(ros, port)
        ros.wait_until(lambda: answered(frames, poses) > 30)
        assert emulator.stop() == 0
        _, values = link_report(ros, "serial", lambda message, _: "plugged" in message)
        assert (values["connections"], values["bad lines"]) == (connections, "0")
        assert_true_poses(frames, poses)
    assert [node.stop() for node in nodes] == [0, 0]
    assert "Traceback" not in nodes[1].output


@pytest.mark.parametrize("how", ["nodes", "launch"])
def test_counts_through_udp(ros, how):
    if how == "launch" and "ros2launch" not in get_packages_with_prefixes():
        pytest.skip("the ROS package ros2launch is not installed")
    frames, poses = listen(ros, how)
    given = {"site": REFERENCE_ROOM, "port": f"udp:{free_udp_port()}", "scale": 1e-9}
    if how == "launch":
        arguments = [
            f"{name}:={value}"
            for name, value in (given | {"namespace": how, "rviz": False}).items()
        ]
        processes = [ros.run("ros2", "launch", "nf_localization", "hardware.launch.py", *arguments)]
    else:
        processes = [ros.start(name, f"/{how}", **given) for name in ("bridge", "localizer")]
    plain = ["--plain"] if how == "launch" else []
    processes.append(emulate(ros, given["port"], "--scale", "1e-9", *plain))
    ros.wait_until(lambda: answered(frames, poses) > 30)
    assert seconds_of(frames[-1].header.stamp) <= time.time()
    assert not any(process.stop() for process in processes)
    assert_true_poses(frames, poses)


def test_rubbish_batches_and_jumps_of_ros_time(ros, tmp_path):
    frames, numbers = ros.listen(AnchorAmplitudes, "rough/amplitudes"), count()

    def send(data):
        while data:
            data = data[os.write(terminal, data) :]

    def line():
        number = next(numbers)
        return signed(f"$NF1 {number} {time.monotonic_ns() // 1000} a2={number}")

    def stamped_before(seconds):
        clock.publish(Clock(clock=stamp_at(seconds * NANOSECONDS)))
        send(line())
        ros.spin(0.02)
        return frames and seconds - 1 < seconds_of(frames[-1].header.stamp) <= seconds

    with pseudo_terminal(port := tmp_path / "receiver") as terminal:
        bridge = ros.start("bridge", "/rough", site=REFERENCE_ROOM, port=port, use_sim_time=True)
        clock = ros.publisher(Clock, "/clock")
        for seconds in (100, 5, 200):
            ros.wait_until(lambda seconds=seconds: stamped_before(seconds))

        line()  # lost
        send(b"\0\xff" + line()[:12] + b"rst:0x1 (POWERON_RESET)\r\n" + line()[12:])
        send(b"8" * (MAX_LINE_CHARACTERS + 1) + b"\n\xfe" + line())
        _, values = link_report(ros, "rough", lambda _, values: values["lost frames"] == "3")
        assert (values["bad lines"], values["bad lines: endless line"]) == ("3", "1")

        ros.wait_until(lambda: stamped_before(300))
        clock.publish(Clock(clock=stamp_at(400 * NANOSECONDS)))  # room for the batch's stamps
        ros.spin(0.3)
        send(b"".join(ros.spin(0.05) or line() for _ in range(5)))
        last = next(numbers) - 1
        ros.wait_until(lambda: frames[-1].amplitudes[1] == last)
    assert np.median(np.diff([seconds_of(frame.header.stamp) for frame in frames[-5:]])) > 0.04
    assert list(frames[0].anchor_ids) == list(reference_room().ids)
    assert np.isnan(frames[0].amplitudes).tolist() == [index != 1 for index in range(12)]
    assert bridge.stop(signal.SIGTERM) == 0
