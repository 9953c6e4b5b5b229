"""Fisher information and the Cramér-Rao bounds, for arrays of poses.

`axes` are the agent's z axes (..., 3), or quaternions (..., 4) as x, y, z, w. The parameters are
x, y, z, the turns in rad and, where the site's `agent_gain` is free, the logarithm of that gain.
An agent of several coils turns about the site's three axes. One coil has two tilts, in place of
the paper's spherical angles, which are singular for an upright coil. Unknown phases are nuisance
parameters. A bound is infinite where the readings do not determine the pose.
"""

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.model.coupling import Coupling
from nf_localization.model.directions import tangents
from nf_localization.model.site import Site

_POSITION = [0, 1, 2]


def fisher_information(site: Site, positions: ArrayLike, axes: ArrayLike) -> np.ndarray:
    """The information matrices (..., U, U), with U the site's `unknowns`."""
    jacobian = whitened_jacobian(site, positions, axes)
    return jacobian.swapaxes(-1, -2) @ jacobian


def position_error_bound(
    site: Site, positions: ArrayLike, axes: ArrayLike, *, axis_known: bool = False
) -> np.ndarray:
    """The PEB: the least RMS position error of any unbiased estimator, m."""
    jacobian = whitened_jacobian(site, positions, axes)
    return _bound(jacobian, _POSITION, known=_turns(site) if axis_known else [])


def orientation_error_bound(
    site: Site, positions: ArrayLike, axes: ArrayLike, *, position_known: bool = False
) -> np.ndarray:
    """The least RMS angle between the estimated and the true axis or rotation, rad."""
    jacobian = whitened_jacobian(site, positions, axes)
    return _bound(jacobian, _turns(site), known=_POSITION if position_known else [])


def whitened_jacobian(
    site: Site, positions: ArrayLike, axes: ArrayLike, *, iq_phases_known: bool = False
) -> np.ndarray:
    """The readings' slopes (..., C, U), in standard deviations.

    Where complex fields are read as I/Q or magnitudes, C rows for their imaginary parts follow.
    """
    units = np.asarray(axes) / np.linalg.norm(axes, axis=-1, keepdims=True)
    coupling = Coupling(site)
    model = coupling.linearised(positions, units)
    by_turn = model.by_turn
    if not site.body.has_twist:
        by_turn = by_turn @ np.cross(model.moments[..., None], tangents(model.moments), axis=-2)
    jacobian = np.concatenate([model.by_position, by_turn, model.readings[..., None]], axis=-1)
    jacobian /= coupling.reading_stds(model.by_moment, positions, units)[..., None]
    if site.is_complex and site.amplitudes != "signed":
        if not (iq_phases_known and site.amplitudes == "iq"):
            jacobian = _without_phases(jacobian, site.phase_groups)
        jacobian = np.concatenate([jacobian.real, jacobian.imag], axis=-2)
    return jacobian.real[..., : site.unknowns]


def _without_phases(jacobian: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Takes out what a phase of each group absorbs. The last column holds the readings."""
    by_phase, members = 1j * jacobian[..., -1:], 1.0 * (groups[:, None] == groups)
    overlaps = members @ (by_phase.conj() * jacobian).real
    return jacobian - by_phase * overlaps / (members @ np.abs(by_phase) ** 2).clip(1e-300)


def _turns(site: Site) -> list[int]:
    return [3, 4, 5] if site.body.has_twist else [3, 4]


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
