"""The arithmetic of TF, against SciPy's."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from nf_localization.nodes.common.robot.links import Chain, Link
from nf_localization.nodes.common.robot.rigid import Rigid


def random_pose(rng):
    quat = rng.normal(size=4)
    return Rigid(tuple(rng.normal(size=3)), tuple(quat / np.linalg.norm(quat)))


def matrix(pose):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_quat(pose.quat).as_matrix(), pose.position
    return result


@pytest.mark.parametrize("seed", range(4))
def test_a_chain_is_the_product_of_its_interpolated_links(seed):
    rng = np.random.default_rng(seed)
    mount, before, after = (random_pose(rng) for _ in range(3))
    fixed, moving = Link("base", "coil", is_fixed=True), Link("odom", "base", is_fixed=False)
    fixed.add(0, mount)
    for time, pose in ((100, before), (200, after), (150, mount)):
        moving.add(time, pose)
    turn = Slerp([100, 200], Rotation.from_quat([before.quat, after.quat]))(130)
    base = Rigid(0.7 * np.array(before.position) + 0.3 * np.array(after.position), turn.as_quat())
    chain = Chain([fixed, moving])
    assert matrix(chain.at(130)) == pytest.approx(matrix(base) @ matrix(mount))
    assert matrix(chain.at(100).inverse()) @ matrix(before @ mount) == pytest.approx(np.eye(4))
    assert [chain.covers(time) for time in (99, 100, 200, 201)] == [False, True, True, False]


def test_a_link_starts_again_when_time_jumps_back():
    link = Link("odom", "base", is_fixed=False)
    for time in (5e9, 6e9, 1e9):
        link.add(time, Rigid())
    assert (link.end, link.covers(5e9)) == (1e9, False)
