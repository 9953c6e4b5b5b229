"""A standing robot of two coils, without odometry: its heading in every output."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from sites import CART, WAND, reference_room
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from nf_localization.formats import save_site, write_recording
from nf_localization.model.recording import Recording
from nf_localization.msg import Fix
from nf_localization.nodes.common.conversions import quaternion_of, vector_of, yaw_of
from nf_localization.simulation import simulate_readings

BASE, YAW, MOUNT, COUNT = np.array([3, 4, 0]), 2.0, [0.8, -0.3, 0.5], 200
TURN = Rotation.from_rotvec([0, 0, YAW])
ORIGIN = BASE + TURN.apply(MOUNT)
SITE = reference_room(agents=[WAND, CART]).of_agent("cart")


@pytest.fixture(scope="module")
def heard(ros):
    site, recording = ros.folder / "site.yaml", ros.folder / "standing.csv"
    poses = np.tile(ORIGIN, (COUNT, 1)), np.tile(TURN.as_quat(), (COUNT, 1))
    frames = simulate_readings(SITE, *poses, np.random.default_rng(0))
    save_site(SITE, site)
    write_recording(Recording(np.arange(COUNT) / 100, frames), SITE, recording)
    kinds = {"fix": Fix, "tf": TFMessage, "markers/agent": MarkerArray}
    kinds |= dict.fromkeys(("pose", "base_pose"), PoseWithCovarianceStamped)
    heard = {topic: ros.listen(kind, f"/{topic}") for topic, kind in kinds.items()}
    ros.start("localizer", site=site, agent="cart", coil_offset=MOUNT)
    ros.start("visualizer", site=site, agent="cart")
    ros.start("simulator", site=site, agent="cart", recording=recording, loop=True)
    ros.wait_until(lambda: all(len(heard[topic]) > COUNT for topic in ("pose", "base_pose", "tf")))
    return heard


def mean_square(errors, messages, rows):
    """The Mahalanobis error, for each degree of freedom."""
    covariances = np.array([m.pose.covariance.reshape(6, 6)[np.ix_(rows, rows)] for m in messages])
    return np.mean(errors * np.linalg.solve(covariances, errors[..., None])[..., 0])


def test_the_pose_and_tf_have_the_rotation_and_its_covariance(heard):
    poses = [message.pose.pose for message in heard["pose"]]
    turns = Rotation.from_quat([quaternion_of(pose.orientation) for pose in poses]) * TURN.inv()
    errors = np.hstack([[vector_of(pose.position) for pose in poses] - ORIGIN, turns.as_rotvec()])
    assert mean_square(errors, heard["pose"], range(6)) == pytest.approx(1, abs=0.25)
    assert yaw_of(heard["tf"][0].transforms[0].transform.rotation) == pytest.approx(YAW, abs=0.05)
    assert tuple(heard["fix"][-1].anchor_ids) == SITE.channels


def test_the_base_has_its_heading_from_the_first_message(heard):
    poses = [message.pose.pose for message in heard["base_pose"]]
    found = np.array([[*vector_of(pose.position), yaw_of(pose.orientation)] for pose in poses])
    errors = found - [*BASE, YAW]
    assert_allclose(errors[0], 0, atol=0.05)
    assert mean_square(errors, heard["base_pose"], [0, 1, 2, 5]) == pytest.approx(1, abs=0.25)


def test_the_picture_has_both_coils_and_the_heading(ros, heard):
    def coils():
        return [m for array in heard["markers/agent"][-1:] for m in array.markers if m.ns == "coil"]

    ros.wait_until(lambda: len(coils()) == 3)
    *rings, arrow = (np.array([vector_of(point) for point in m.points]) for m in coils())
    places = ORIGIN + TURN.apply([coil.position for coil in CART.coils])
    assert_allclose([ring[:-1].mean(axis=0) for ring in rings], places, atol=0.05)
    ahead = arrow[1] - arrow[0]
    assert_allclose(ahead / np.linalg.norm(ahead), TURN.apply([1, 0, 0]), atol=0.1)
