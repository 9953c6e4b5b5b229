"""The simulator and the localizer together, as separate processes."""

import math
import signal
import sys

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from harness import ros_arguments
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sites import REFERENCE_ROOM, REPOSITORY, measured_data, reference_room
from tf2_msgs.msg import TFMessage

from nf_localization.formats import load_site, read_recording
from nf_localization.model.recording import Recording
from nf_localization.msg import AnchorAmplitudes
from nf_localization.nodes.common.conversions import (
    NANOSECONDS,
    nanoseconds_of,
    seconds_of,
    stamp_at,
    vector_of,
    yaw_of,
)
from nf_localization.nodes.common.robot.rigid import Rigid
from nf_localization.nodes.simulator.playback import recorded_rows
from nf_localization.simulation import SimulationSettings, Simulator


def paired(first, second):
    by_stamp = {nanoseconds_of(message.header.stamp): message for message in second}
    pairs = [(message, by_stamp.get(nanoseconds_of(message.header.stamp))) for message in first]
    return [pair for pair in pairs if pair[1]]


def squared_mahalanobis(pose, truth):
    error = np.subtract(vector_of(pose.pose.pose.position), vector_of(truth.pose.position))
    return error @ np.linalg.solve(pose.pose.covariance.reshape(6, 6)[:3, :3], error)


def test_a_wheeled_robot_on_simulated_time_is_localized_and_both_nodes_end_quietly(ros):
    common = {"site": REFERENCE_ROOM, "use_sim_time": True, "coil_offset": [0.2, 0, 0.5]}
    poses = ros.listen(PoseWithCovarianceStamped, "r/pose")
    bases = ros.listen(PoseWithCovarianceStamped, "r/base_pose")
    truths, base_truths = (
        ros.listen(PoseStamped, "r/truth"),
        ros.listen(PoseStamped, "r/base_truth"),
    )
    odometry, transforms = ros.listen(Odometry, "r/odom"), ros.listen(TFMessage, "/tf")
    clock = ros.listen(Clock, "/clock")
    nodes = [
        ros.start("localizer", "/r", **common),
        ros.start("simulator", "/r", path="wheeled", publish_clock=True, **common),
    ]
    ros.wait_until(lambda: len(paired(bases, base_truths)) > 200)
    assert [node.stop(signal.SIGINT) for node in nodes] == [0, 0]
    assert all(
        "[INFO]" in line or "[WARN]" in line for n in nodes for line in n.output.splitlines()
    )

    assert 2 < np.mean([squared_mahalanobis(*pair) for pair in paired(poses, truths)]) < 4.5
    assert max(squared_mahalanobis(*pair) for pair in paired(bases, base_truths)) < 30
    base, truth = paired(bases, base_truths)[-1]
    assert base.pose.covariance[0] < 0.05**2
    yaw_error = yaw_of(base.pose.pose.orientation) - yaw_of(truth.pose.orientation)
    assert np.cos(yaw_error) > np.cos(0.1)
    cross_terms = base.pose.covariance.reshape(6, 6) * (1 - np.eye(6))
    assert not cross_terms[2:].any()

    edges = {(t.header.frame_id, t.child_frame_id) for m in transforms for t in m.transforms}
    assert edges == {("map", "nf_coil"), ("odom", "base_link")}
    assert seconds_of(poses[-1].header.stamp) == pytest.approx(seconds_of(clock[-1].clock), abs=2)
    before, after = (vector_of(message.pose.pose.position) for message in odometry[-2:])
    speed = 50 * np.linalg.norm(np.subtract(after, before))
    assert abs(odometry[-1].twist.twist.linear.x) == pytest.approx(speed, rel=0.01)


def test_a_renamed_simulator_keeps_its_parameters_and_follows_a_clock_that_jumps_back(ros):
    config = ros.folder / "simulator.yaml"
    changes = "    seed: 7\n    building: furniture\n"
    config.write_text((REPOSITORY / "config" / "simulator.yaml").read_text() + changes)
    frames = ros.listen(AnchorAmplitudes, "s/amplitudes")
    arguments = ros_arguments("/s", site=REFERENCE_ROOM, use_sim_time=True)
    renaming = "-r", "__node:=other", "-r", "/clock:=/s/clock", "--params-file", str(config)
    node = ros.run(sys.executable, "-m", "nf_localization.nodes.simulator", *arguments, *renaming)
    clock = ros.publisher(Clock, "s/clock")
    ros.wait_until(lambda: ros.node.count_publishers("s/amplitudes"))
    ros.spin(0.3)
    assert not frames

    def run_clock_from(seconds):
        frames.clear()
        for tick in range(2000):
            clock.publish(Clock(clock=stamp_at(seconds * NANOSECONDS + tick * 10_000_000)))
            ros.spin(0.01)
            if sum(0 <= seconds_of(f.header.stamp) - seconds < 20 for f in frames) >= 10:
                return
        pytest.fail(f"no frames on a clock from {seconds} s")

    run_clock_from(500)
    run_clock_from(100)
    assert node.stop() == 0
    expected = (
        Simulator(reference_room(), SimulationSettings(seed=7, building="furniture"))
        .take(2000)
        .amplitudes
    )
    assert np.isclose(expected, frames[-1].amplitudes, rtol=1e-9, atol=0).all(axis=1).any()


@pytest.mark.parametrize("run", ["run1", "run2"])
def test_measured_magnet_array_replays_through_the_localizer_to_a_fifth_of_a_millimetre(ros, run):
    site, path = (measured_data("magnet_array") / f"{run}.{kind}" for kind in ("yaml", "csv"))
    rows = set(map(tuple, read_recording(path, load_site(site)).positions.tolist()))
    poses = ros.listen(PoseWithCovarianceStamped, f"{run}/pose")
    truths = ros.listen(PoseStamped, f"{run}/truth")
    nodes = [  # in a loop, since the nodes may find each other long before they find this process
        ros.start("simulator", f"/{run}", site=site, recording=path, replay_speed=100, loop=True),
        ros.start("localizer", f"/{run}", site=site, queue_depth=100),
    ]

    def found():
        pairs = paired(truths, poses)
        return [(vector_of(t.pose.position), vector_of(p.pose.pose.position)) for t, p in pairs]

    ros.wait_until(lambda: {tuple(truth) for truth, _ in found()} == rows)
    errors = [math.dist(*pair) for pair in found()]
    print(f"{run}: median {1e3 * np.median(errors):.3f} mm, worst {1e3 * max(errors):.3f} mm")
    assert np.median(errors) <= 0.2e-3
    assert max(errors) <= 1e-3
    assert [node.stop() for node in nodes] == [0, 0]


def test_a_daqs_counts_are_replayed_as_the_commands_read_them(ros, tmp_path):
    names, counts = ",".join(f"ai{index}" for index in range(12)), ",".join(map(str, range(12)))
    (path := tmp_path / "daq.csv").write_text(f"{names}\n{counts}\n")
    frames = ros.listen(AnchorAmplitudes, "daq/amplitudes")
    reading = {"columns": "ai11..ai0", "scale": 1e-7, "frame_rate": 50}
    options = {f"recording_{name}": value for name, value in reading.items()}
    node = ros.start("simulator", "/daq", site=REFERENCE_ROOM, recording=path, loop=True, **options)
    ros.wait_until(lambda: frames)
    np.testing.assert_allclose(frames[0].amplitudes, np.arange(12)[::-1] * 1e-7)
    assert node.stop() == 0


def test_a_looped_replay_keeps_its_intervals_and_never_goes_back():
    recording = Recording(np.array([7.0, 8, 9, 3, 7]), np.zeros((5, 12)))
    rows = recorded_rows(recording, speed=2, loop=True)
    times, _, indices = zip(*(next(rows) for _ in range(7)), strict=True)
    assert (times, indices) == ((0, 0.5, 1, 1.5, 3.5, 4, 4.5), (0, 1, 2, 3, 4, 0, 1))


def test_on_a_ramp_the_true_base_carries_the_true_coil(ros):
    coils, bases = ros.listen(PoseStamped, "ramp/truth"), ros.listen(PoseStamped, "ramp/base_truth")
    floor = {"ramp": 0.1, "rocking": 0.05, "follow_cmd_vel": True}
    node = ros.start("simulator", "/ramp", site=REFERENCE_ROOM, **floor)
    ros.wait_until(lambda: paired(coils, bases))
    assert node.stop() == 0
    coil, base = (message.pose for message in paired(coils, bases)[0])
    carried = Rigid.of(base.position, base.orientation) @ Rigid((0.2, 0.0, 0.5))
    assert base.position.z == pytest.approx(0.1)
    assert carried.position == pytest.approx(vector_of(coil.position))
