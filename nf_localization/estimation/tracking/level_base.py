"""The pose of a level base from one fix of an agent whose coils give its full rotation."""

import cmath
from collections.abc import Sequence

import numpy as np

from nf_localization.estimation.tracking.estimate import UNKNOWN_ANGLE_VARIANCE

_PLANAR = np.ix_([0, 1, 5], [0, 1, 5])


def level_base(
    position: Sequence[float], yaw: float, covariance: np.ndarray, offset: Sequence[float]
) -> tuple[tuple[float, float, float], np.ndarray]:
    """The base's position and covariance (6, 6), from the agent's and its `offset` on the base.

    Only x, y and yaw have cross terms: a filter's two_d_mode would keep any others, while it
    overwrites their variances.
    """
    lever = complex(*offset[:2]) * cmath.rect(1, yaw)
    slopes = np.array([[1, 0, lever.imag], [0, 1, -lever.real], [0, 0, 1]])
    result = np.diag([0, 0, covariance[2, 2], UNKNOWN_ANGLE_VARIANCE, UNKNOWN_ANGLE_VARIANCE, 0])
    result[_PLANAR] = slopes @ covariance[_PLANAR] @ slopes.T
    return (position[0] - lever.real, position[1] - lever.imag, position[2] - offset[2]), result
