"""How good fixes are, given the true poses. For benchmarks and tests."""

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from nf_localization.estimation import Fixes
from nf_localization.estimation.reference import fit_from
from nf_localization.model import Site, position_error_bound

FAR_OUTSIDE = 50
"""The squared Mahalanobis error beyond which a pose counts as wrong."""


class Score:
    """Shares are of all frames, but those about the covariance are of the `ok` ones.

    Pairs hold the figure for the position, then that for the axis or the whole rotation.
    `axes` are quaternions for an agent that has a twist.
    """

    def __init__(self, site: Site, fixes: Fixes, positions: np.ndarray, axes: np.ndarray) -> None:
        self._site, self._fixes, self._truth = site, fixes, (positions, axes)
        self._ok = ok = fixes.status == "ok"
        errors, covariance = fixes.position - positions, fixes.covariance[ok]
        turns = _turns(site, fixes, axes, ok)
        self.angles = np.linalg.norm(turns, axis=1)
        squared = np.array(
            [_squared(errors[ok], covariance[:, :3, :3]), _squared(turns, covariance[:, 3:, 3:])]
        )
        self.ok = float(ok.mean())
        self.errors = np.nan_to_num(np.linalg.norm(errors, axis=1), nan=np.inf)
        self.within_10_cm = float((self.errors < 0.1).mean())
        self.covered = (squared < chi2.ppf(0.95, [[3], [2 + site.body.has_twist]])).mean(axis=1)
        self.far_outside = (squared > FAR_OUTSIDE).mean(axis=1)

    def optimal(self, frames: np.ndarray) -> float:
        """The share within 0.1 of the chi² that ML reaches from the truth, or below it."""
        reference = fit_from(self._site, frames, *self._truth)
        return float((self._fixes.chi2 < reference.chi2 + 0.1).mean())

    def size_over_bound(self) -> float:
        """The median size of the position's covariance over the median position error bound."""
        sizes = np.sqrt(np.einsum("mii->m", self._fixes.covariance[self._ok, :3, :3]))
        bounds = position_error_bound(self._site, *self._truth)[self._ok]
        return float(np.median(sizes) / np.median(bounds))


def _turns(site: Site, fixes: Fixes, truths: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The errors of these rows as rotation vectors, about the site's axes."""
    if fixes.quaternion is not None:
        found, true = Rotation.from_quat(fixes.quaternion[rows]), Rotation.from_quat(truths[rows])
        return (found * true.inv()).as_rotvec()
    turns = np.cross(fixes.axis, truths)[rows]
    if site.amplitudes == "signed":  # a reversed axis is as wrong as can be
        turns[(fixes.axis * truths)[rows].sum(axis=1) < 0] = 1
    return turns


def _squared(errors: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    return (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=1)
