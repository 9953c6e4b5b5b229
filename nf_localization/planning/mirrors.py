"""Mirror solutions of flat layouts and of crossed anchors, which the bound does not see."""

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.model.coupling import Coupling
from nf_localization.model.rotations import matrices_from_quaternions
from nf_localization.model.site import Site

_ALIKE = 16  # the chi² between two poses' readings, below which noise can confuse them
_APART = 5  # position error bounds
_TOGETHER = 0.02  # of the site's diagonal: about the size of a source of three crossed coils
_FLIPS = np.vstack([-np.ones(3), 1 - 2 * np.eye(3)])  # each turns a mirrored agent into a real one


def are_at_one_place(site: Site) -> bool:
    return bool(np.linalg.norm(np.ptp(site.stacked("position"), axis=0)) < _TOGETHER * site.size)


def mirrored_shares(
    site: Site, positions: np.ndarray, orientations: np.ndarray, error_bounds: np.ndarray
) -> tuple[float, float]:
    """The share of these poses that read like their image in the anchors' best plane or place.

    First of those whose image is inside the bounds, then of those whose image is outside.
    """
    places = site.stacked("position")
    centre = places.mean(axis=0)
    normal = np.linalg.svd(np.cov(places.T, bias=True))[2][2]
    mirror = -np.eye(3) if are_at_one_place(site) else np.eye(3) - 2 * np.outer(normal, normal)
    images = centre + (positions - centre) @ mirror
    if site.body.has_twist:
        frames = mirror @ matrices_from_quaternions(orientations)
        turned = [Rotation.from_matrix(frames * flip).as_quat() for flip in _FLIPS]
    else:
        turned = [sign * orientations @ mirror for sign in (1, -1)]
    coupling = Coupling(site)
    model = coupling.linearised(positions, orientations)
    stds = coupling.reading_stds(model.by_moment, positions, orientations)
    mirrored = (coupling.amplitudes(images, each) / stds for each in turned)
    chi2 = np.min([_chi2(site, model.readings / stds, each) for each in mirrored], axis=0)
    is_apart = np.linalg.norm(images - positions, axis=1) > _APART * error_bounds
    confused = (chi2 < _ALIKE) & is_apart
    inside = ((site.bounds[0] <= images) & (images <= site.bounds[1])).all(axis=1)
    return float(np.mean(confused & inside)), float(np.mean(confused & ~inside))


def _chi2(site: Site, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between whitened frames (M, C), at the unknown phases that bring them nearest."""
    if site.amplitudes == "signed":
        return ((first - second).real ** 2).sum(axis=1)
    overlaps = (first * second.conj()) @ (site.phase_groups[:, None] == site.phase_groups)
    return (np.abs(first - second * np.exp(1j * np.angle(overlaps))) ** 2).sum(axis=1)
