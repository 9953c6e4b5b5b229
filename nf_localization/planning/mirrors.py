"""Mirror solutions of flat layouts, which the Cramér-Rao bound does not see."""

import numpy as np

from nf_localization.model.coupling import Coupling
from nf_localization.model.site import Site

_ALIKE = 16  # the chi² between two poses' readings, below which noise can confuse them
_APART = 5  # position error bounds


def mirrored_shares(
    site: Site, positions: np.ndarray, axes: np.ndarray, error_bounds: np.ndarray
) -> tuple[float, float]:
    """The share of these poses that read like their image in the anchors' best plane.

    First of those whose image is inside the bounds, then of those whose image is outside.
    """
    places = site.stacked("position")
    centre = places.mean(axis=0)
    normal = np.linalg.svd(places - centre, full_matrices=False)[2][2]
    heights = (positions - centre) @ normal
    images = positions - 2 * np.outer(heights, normal)
    image_axes = axes - 2 * np.outer(axes @ normal, normal)
    coupling = Coupling(site)
    readings, mirrored = (
        coupling.amplitudes(positions, axes),
        coupling.amplitudes(images, image_axes),
    )
    if site.amplitudes == "magnitude":
        readings, mirrored = np.abs(readings), np.abs(mirrored)
    stds = coupling.reading_stds(coupling.fields(positions)[0], positions, axes)
    chi2 = np.minimum(*((((readings - sign * mirrored) / stds) ** 2).sum(1) for sign in (1, -1)))
    confused = (chi2 < _ALIKE) & (2 * np.abs(heights) > _APART * error_bounds)
    inside = ((site.bounds[0] <= images) & (images <= site.bounds[1])).all(axis=1)
    return float(np.mean(confused & inside)), float(np.mean(confused & ~inside))
