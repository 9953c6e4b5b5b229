"""The state of a wheeled base. Its errors are all zero for a perfect one.

The state holds the coil's position, not the base's: the anchors then correct it whatever the
heading. It holds at the moment when a frame was measured, which is CLOCK before the frame's stamp
on the odometry's clock.
"""

import numpy as np

from nf_localization.kernel.jit import kernel
from nf_localization.kernel.vectors import Vector, turned

X, Y, Z, TILT_X, TILT_Y, YAW, GAP_AHEAD, GAP_LEFT, GAP_YAW, CREEP, CLOCK, *_CONSTANT = range(23)
"""The tilt is a rotation about the site's x and y, so it stays as the base turns on a ramp. A gap
is how far the base is off the path assumed between two messages of odometry; it does not add up.
CREEP is the share of a crawl that is no motion at all."""

DRIFT, SCALE, SIDE_SCALE, TURN_SCALE, CURVATURE, SIDE_CURVATURE, YAW_BIAS = _CONSTANT[:7]
"""The rate of CLOCK, and what maps odometry's twist to the true one. A curvature is the turn that
a metre of travel adds."""

PIVOT_AHEAD, PIVOT_LEFT, MOUNT_X, MOUNT_Y, MOUNT_Z = _CONSTANT[7:]
"""The point of the base about which it turns when odometry says that it turns on the spot, and
the rotation of the agent off its declared mount, about the base's axes."""

MOVING_STATES, STATES = DRIFT, MOUNT_Z + 1
"""Only the first ones change with time, but for a random walk."""


@kernel
def along_site(mean: np.ndarray, vector: Vector) -> Vector:
    """A vector of the base's frame."""
    return turned(turned(vector, (0.0, 0.0, mean[YAW])), (mean[TILT_X], mean[TILT_Y], 0.0))
