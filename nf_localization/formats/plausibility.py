"""Warnings for amplitudes that the site cannot have produced."""

import warnings

import numpy as np

from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputWarning
from nf_localization.model.site import Site

_TOO_STRONG, _TOO_WEAK = 10, 100  # a coil that faces away reads little, but none reads much more


def warn_of_implausible(amplitudes: np.ndarray, site: Site, path: FilePath) -> None:
    """Compares the median reading with the median of gain / distance³, anywhere in the bounds."""
    if site.amplitudes == "magnitude" and (amplitudes < 0).sum() > amplitudes.size / 5:
        _warn(f"{path}: many amplitudes are negative, but the site has `amplitudes: magnitude`")
    levels = np.abs(amplitudes - site.stacked("offset")) / site.stacked("gain")
    levels = levels[np.isfinite(levels) & (levels > 0)]
    if site.free_gain or not len(levels):
        return
    level, (weakest, strongest) = np.median(levels), _expected_levels(site)
    if not weakest / _TOO_WEAK <= level <= strongest * _TOO_STRONG:
        excess = f"{level / strongest:.2g} times above"
        shortfall = f"{weakest / level:.2g} times below"
        _warn(
            f"{path}: the amplitudes are {excess if level > strongest else shortfall} what the "
            "site's gain gives inside its bounds; check their unit, and the gain"
        )


def _expected_levels(site: Site) -> tuple[float, float]:
    grid = np.stack(np.meshgrid(*np.linspace(site.bounds[0], site.bounds[1], 9).T), axis=-1)
    distances = np.linalg.norm(grid.reshape(-1, 1, 3) - site.stacked("position"), axis=-1)
    typical = np.maximum(np.median(distances, axis=1), site.size / 100)
    return typical.max() ** -3, typical.min() ** -3


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
