"""Fisher information and the Cramér-Rao bounds, for arrays of poses (..., 3).

The parameters are x, y, z, two tilts of the axis in rad and, where the site's `agent_gain` is free,
the logarithm of that gain. Tilts replace the paper's spherical angles, which are singular for an
upright coil. A bound is infinite where the readings do not determine the pose.
"""

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.model.coupling import Coupling
from nf_localization.model.directions import tangents
from nf_localization.model.site import Site

_POSITION, _TILTS = [0, 1, 2], [3, 4]


def fisher_information(site: Site, positions: ArrayLike, axes: ArrayLike) -> np.ndarray:
    """The information matrices (..., 5, 5), or (..., 6, 6) with a free agent gain."""
    jacobian = whitened_jacobian(site, positions, axes)
    return jacobian.swapaxes(-1, -2) @ jacobian


def position_error_bound(
    site: Site, positions: ArrayLike, axes: ArrayLike, *, axis_known: bool = False
) -> np.ndarray:
    """The PEB: the least RMS position error of any unbiased estimator, m."""
    jacobian = whitened_jacobian(site, positions, axes)
    return _bound(jacobian, _POSITION, known=_TILTS if axis_known else [])


def orientation_error_bound(
    site: Site, positions: ArrayLike, axes: ArrayLike, *, position_known: bool = False
) -> np.ndarray:
    """The least RMS angle between the estimated and the true axis, rad."""
    jacobian = whitened_jacobian(site, positions, axes)
    return _bound(jacobian, _TILTS, known=_POSITION if position_known else [])


def whitened_jacobian(site: Site, positions: ArrayLike, axes: ArrayLike) -> np.ndarray:
    """The readings' slopes (..., N, unknowns), in standard deviations."""
    points, directions = np.broadcast_arrays(np.asarray(positions), np.asarray(axes))
    directions = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
    coupling = Coupling(site)
    model = coupling.linearised(points, directions)
    by_tilt = model.by_moment @ tangents(directions)
    jacobian = np.concatenate([model.by_position, by_tilt, model.readings[..., None]], axis=-1)
    stds = coupling.reading_stds(model.by_moment, points, directions)
    return jacobian[..., : site.unknowns] / stds[..., None]


def _bound(jacobian: np.ndarray, wanted: list[int], known: list[int]) -> np.ndarray:
    """Factorises the Jacobian: near an anchor, the information matrix is too ill-conditioned."""
    others = [column for column in range(jacobian.shape[-1]) if column not in wanted + known]
    columns = np.nan_to_num(jacobian[..., wanted + others])
    lengths = np.linalg.norm(columns, axis=-2, keepdims=True)
    lengths[lengths == 0] = 1
    _, singular, directions = np.linalg.svd(columns / lengths, full_matrices=False)
    determined = singular[..., -1] > 1e-14 * singular[..., 0]
    singular[~determined] = 1
    spread = (directions / singular[..., None] / lengths)[..., : len(wanted)]
    on_a_coil = np.isnan(jacobian).any(axis=(-2, -1))
    return np.where(determined & ~on_a_coil, np.linalg.norm(spread, axis=(-2, -1)), np.inf)
