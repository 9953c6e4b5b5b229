import click
import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from sites import reference_room

from nf_localization.cli.reference import reference_options
from nf_localization.formats import read_trajectory, write_recording
from nf_localization.model import InputError
from nf_localization.simulation import SimulationSettings, Simulator

rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")

STORE = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
FAST, SLOW = 500 + np.arange(41) / 10, 500.25 + np.arange(8) / 2


def new(name, *values):
    return STORE.types[name.replace("/", "/msg/")](*values)


def header(t, frame):
    stamp = new("builtin_interfaces/Time", *divmod(round(t * 1e9), 10**9))
    return new("std_msgs/Header", stamp, frame)


def wheels(t):
    return [t - 500, 1, 0], Rotation.from_euler("z", t - 500)


def drift(t):
    return [3, 0.1 * (t - 500), 0], Rotation.from_euler("z", 3.1 + 0.02 * (t - 500))


def mount(t):
    return [0.1, 0, 0.3], Rotation.from_euler("y", 0.4)


def tf(parent, child, motion, times, topic="/tf"):
    for t in times:
        place, turn = motion(t)
        xyzw = turn.as_quat() * (-1) ** round(2 * t)
        parts = new("geometry_msgs/Vector3", *place), new("geometry_msgs/Quaternion", *xyzw)
        transform = new("geometry_msgs/Transform", *parts)
        stamped = new("geometry_msgs/TransformStamped", header(t, parent), child, transform)
        yield topic, new("tf2_msgs/TFMessage", [stamped])


def robot(prefix="", topic="/tf", correction=drift):
    yield from tf("map", f"{prefix}odom", correction, SLOW, topic)
    yield from tf(f"{prefix}odom", f"{prefix}base_footprint", wheels, FAST, topic)
    yield from tf(f"{prefix}base_footprint", f"{prefix}base_link", mount, [0], f"{topic}_static")


def poses(topic, kind="PoseStamped", frame="map"):
    still = new("geometry_msgs/Twist", *[new("geometry_msgs/Vector3", 0, 0, 0)] * 2)
    twist = new("geometry_msgs/TwistWithCovariance", still, np.zeros(36))
    for t in FAST:
        place, turn = wheels(t)
        parts = new("geometry_msgs/Point", *place), new("geometry_msgs/Quaternion", *turn.as_quat())
        pose = new("geometry_msgs/Pose", *parts)
        if kind != "PoseStamped":
            pose = new("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
        if kind == "Odometry":
            yield topic, new("nav_msgs/Odometry", header(t, frame), "base_link", pose, twist)
        else:
            yield topic, new(f"geometry_msgs/{kind}", header(t, frame), pose)


@pytest.fixture
def bag(tmp_path):
    """Its times of receipt have nothing to do with the stamps."""

    def written(*streams):
        with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
            connections = {}
            for number, (topic, message) in enumerate(each for part in streams for each in part):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
                writer.write(connections[topic], number, STORE.serialize_cdr(message, kind))
        return tmp_path / "bag"

    return written


def matrix(place, turn):
    return np.block([[turn.as_matrix(), np.c_[place]], [0, 0, 0, 1]])


def assert_follows(found, *motions, inverted=False):
    for t, place, xyzw in zip(found.t, found.positions, found.quaternions, strict=True):
        expected = np.linalg.multi_dot([np.eye(4), *(matrix(*each(t)) for each in motions)])
        expected = np.linalg.inv(expected) if inverted else expected
        assert_allclose(matrix(place, Rotation.from_quat(xyzw)), expected, atol=1e-6)


@pytest.mark.parametrize("kind", ["PoseStamped", "PoseWithCovarianceStamped", "Odometry"])
def test_the_only_poses_besides_odometry_keep_their_stamps(bag, kind):
    odometry = poses("/odom", "Odometry", "odom"), poses("/filtered", "Odometry", "r1/odom")
    found = read_trajectory(bag(poses("/slam", kind), poses("/goal_pose"), *odometry))
    assert (found.source, found.frame_id) == ("/slam", "map")
    assert_allclose(found.t, FAST, rtol=1e-12)
    assert_follows(found, wheels)


@pytest.mark.parametrize(("prefix", "topic"), [("", "/tf"), ("r1/", "/tf"), ("", "/r1/tf")])
def test_a_chain_is_interpolated_to_its_fastest_link(bag, prefix, topic):
    found = read_trajectory(bag(robot(prefix, topic)))
    assert_allclose(found.t, FAST[3:-3], rtol=1e-12)
    assert_follows(found, drift, wheels, mount)


def test_any_two_frames_can_be_named(bag):
    path = bag(robot())
    found = read_trajectory(path, frames=("/base_link", "odom"))
    assert_follows(found, wheels, mount, inverted=True)
    with pytest.raises(InputError, match=r"does not join world and odom; .* base_link, map"):
        read_trajectory(path, frames=("world", "odom"))
    with pytest.raises(InputError, match="base_link never moves in base_footprint"):
        read_trajectory(path, frames=("base_footprint", "base_link"))


def test_odometry_is_read_only_by_name(bag):
    path = bag(robot(correction=mount), poses("/odom", "Odometry", "odom"))
    with pytest.raises(InputError, match=r"odometry drifts; .*topic from /odom; .*frames from"):
        read_trajectory(path)
    assert_follows(read_trajectory(path, "odom"), wheels)
    assert_follows(read_trajectory(path, frames=("map", "base_link")), mount, wheels, mount)


def test_each_choice_that_an_error_lists_can_be_typed(bag):
    @click.command()
    @reference_options
    def source(reference):
        click.echo(reference.read(path).source, nl=False)

    path = bag(robot("r1/"), robot("r2/"), robot(topic="/r3/tf"), poses("/mocap"))
    with pytest.raises(InputError, match="several trajectories") as error:
        read_trajectory(path)
    choices = str(error.value).partition("choose ")[2].split(" or ")
    sources = [CliRunner().invoke(source, choice).output.split()[-1] for choice in choices]
    assert sources == ["base_link", "r1/base_link", "r2/base_link", "/mocap"]


def test_a_simulated_drive_gives_its_base(tmp_path):
    site = reference_room()
    drive = Simulator(site, SimulationSettings(path="wheeled")).take(20)
    write_recording(drive, site, tmp_path / "drive.mcap")
    found = read_trajectory(tmp_path / "drive.mcap")
    assert_allclose(found.positions, drive.base_poses * [1, 1, 0])
