"""The tracker's result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

STATUSES = ("ok", "no_heading", "coasting", "lost")
UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3


def _unknown(*shape: int) -> Callable[[], np.ndarray]:
    return lambda: np.full(shape, np.nan)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The pose at time `t` of the base or of a hand-held agent. NaN is unknown.

    `status` is `ok`; `no_heading`, where the covariance covers every heading that is still
    possible; `coasting`, on the prediction alone; or `lost`, with no pose. `reason` says why it is
    not `ok`. All vectors are along the site's axes, and the 6 x 6 covariances are in ROS's order.
    `residuals` are in standard deviations.
    """

    t: float
    status: str
    reason: str = ""
    position: np.ndarray = field(default_factory=_unknown(3))
    yaw: float = math.nan  # of the base
    axis: np.ndarray = field(default_factory=_unknown(3))  # of the coil
    coil_position: np.ndarray = field(default_factory=_unknown(3))
    covariance: np.ndarray = field(default_factory=_unknown(6, 6))
    twist: np.ndarray = field(default_factory=_unknown(6))  # m/s and rad/s
    twist_covariance: np.ndarray = field(default_factory=_unknown(6, 6))
    odometry_scale_error: float = math.nan  # the fraction by which it overstates distance
    odometry_yaw_bias: float = math.nan  # rad/s
    residuals: np.ndarray = field(default_factory=_unknown(0))  # (C,), of the latest frame
    excluded: tuple[str, ...] = ()  # the anchors that are left out as faulty
    quaternion: np.ndarray = field(default_factory=_unknown(4))  # x, y, z, w; unless of one coil
    clock_offset: float = math.nan  # s by which frames are stamped later than odometry
    warning: str = ""  # what is amiss though there is a pose
