import numpy as np
import pytest

from nf_localization.model.rotations import axes_from_quaternions, quaternions_from_axes
from nf_localization.nodes.common.twist import UPRIGHT, turned_to


def random_axes(count):
    axes = np.random.default_rng(0).normal(size=(count, 3))
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def test_the_node_and_the_library_give_the_same_orientations():
    quat, axes = UPRIGHT, random_axes(200)
    for axis, expected in zip(axes.tolist(), quaternions_from_axes(axes), strict=True):
        previous, quat = quat, turned_to(quat, axis)
        assert abs(expected @ quat) == pytest.approx(1, abs=1e-12)
        assert np.dot(previous, quat) >= 0


@pytest.mark.parametrize("axis", [(0, 0, 1), (0, 0, -1), (1e-9, 0, -1)])
def test_no_turn_and_half_a_turn_are_not_singular(axis):
    assert axes_from_quaternions(turned_to(UPRIGHT, axis)) == pytest.approx(axis, abs=1e-12)


def test_quaternions_mean_what_tf_transformations_takes_them_for():
    transformations = pytest.importorskip("tf_transformations")
    for axis in random_axes(20).tolist():
        matrix = transformations.quaternion_matrix(turned_to(UPRIGHT, axis))
        assert matrix[:3, 2] == pytest.approx(axis)
