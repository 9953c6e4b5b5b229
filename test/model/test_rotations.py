import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.model.rotations import (
    axes_from_quaternions,
    quaternions_from_axes,
    quaternions_from_yaws,
    yaws_from_quaternions,
)

ANGLES = np.linspace(0, 4 * np.pi, 401)
THROUGH_BOTH_POLES = Rotation.from_euler("yz", np.column_stack([ANGLES, 0.7 * ANGLES])).apply(
    [0, 0, 1]
)


def test_frames_have_the_axis_as_z_and_turn_no_more_than_it_does():
    quaternions = quaternions_from_axes(THROUGH_BOTH_POLES)
    np.testing.assert_allclose(axes_from_quaternions(quaternions), THROUGH_BOTH_POLES, atol=1e-12)
    tilts = np.arccos((THROUGH_BOTH_POLES[1:] * THROUGH_BOTH_POLES[:-1]).sum(axis=1))
    turns = 2 * np.arccos((quaternions[1:] * quaternions[:-1]).sum(axis=1))
    np.testing.assert_allclose(turns, tilts, atol=1e-9)


def test_a_sequence_carries_on_across_chunks_and_gaps():
    whole = quaternions_from_axes(THROUGH_BOTH_POLES)
    rest = quaternions_from_axes([[np.nan] * 3, *THROUGH_BOTH_POLES[150:]], whole[149])
    assert np.isnan(rest[0]).all()
    np.testing.assert_allclose(rest[1:], whole[150:], atol=1e-9)


def test_opposite_axes_in_a_row():
    axes = [[0, 0, -1], [0, 0, 1], [0, 0, 1], [0.6, 0.8, 0], [-0.6, -0.8, 0]]
    np.testing.assert_allclose(axes_from_quaternions(quaternions_from_axes(axes)), axes, atol=1e-12)


def test_yaws_and_invalid_quaternions():
    np.testing.assert_allclose(quaternions_from_yaws([np.pi / 3]), [[0, 0, 0.5, np.sqrt(0.75)]])
    yaws = yaws_from_quaternions([[0, 0, 1, np.sqrt(3)], [0, 0, 0, 0], [np.nan, 0, 0, 1]])
    np.testing.assert_allclose(yaws, [np.pi / 3, np.nan, np.nan])
