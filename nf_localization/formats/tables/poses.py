"""The tracker's estimates as CSV."""

from collections.abc import Sequence

import numpy as np

from nf_localization.estimation import Estimate
from nf_localization.formats.tables.writer import number_cells, text_cell

POSES_HEADER = (
    "t,x,y,z,yaw,status,ox,oy,oz,cov_xx,cov_xy,cov_xz,cov_yy,cov_yz,cov_zz,"
    "cov_xyaw,cov_yyaw,cov_yawyaw,odometry_scale_error,odometry_yaw_bias,excluded\n"
)
_POSITION_CELLS = np.triu_indices(3)


def poses_header(has_twist: bool) -> str:
    """An agent with a twist adds the rotation of the pose."""
    return POSES_HEADER.replace("\n", ",qx,qy,qz,qw\n") if has_twist else POSES_HEADER


def pose_lines(estimates: Sequence[Estimate], has_twist: bool = False) -> list[str]:
    """One line for each estimate, to go under that header."""
    ends = [""] * len(estimates)
    if has_twist:
        ends = [f",{cells}" for cells in number_cells(np.array([e.quaternion for e in estimates]))]
    poses = number_cells(np.array([[e.t, *e.position, e.yaw] for e in estimates]))
    details = number_cells(np.array([_details(estimate) for estimate in estimates]))
    return [
        f"{pose},{estimate.status},{detail},{text_cell(' '.join(estimate.excluded))}{end}\n"
        for pose, estimate, detail, end in zip(poses, estimates, details, ends, strict=True)
    ]


def _details(estimate: Estimate) -> list[float]:
    of_yaw = estimate.covariance[[0, 1, 5], 5] if np.isfinite(estimate.yaw) else [np.nan] * 3
    calibration = estimate.odometry_scale_error, estimate.odometry_yaw_bias
    return [*estimate.axis, *estimate.covariance[_POSITION_CELLS], *of_yaw, *calibration]
