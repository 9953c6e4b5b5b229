"""Whether the site can have produced what a recording holds."""

from collections.abc import Collection
from fractions import Fraction

import numpy as np

from nf_localization.formats.text import FilePath
from nf_localization.model.errors import warn_of_input
from nf_localization.model.site import Site

_TOO_STRONG, _TOO_WEAK = 10, 100  # a coil that faces away reads little, but none reads much more
_GRAVITY = (1, 9.81, 1000)  # in g, m/s² and mg


def warn_of_implausible(amplitudes: np.ndarray, site: Site, path: FilePath) -> None:
    """Compares the median reading with the median of gain / distance³, anywhere in the bounds."""
    if site.amplitudes == "magnitude" and (amplitudes < 0).sum() > amplitudes.size / 5:
        warn_of_input(
            f"{path}: many amplitudes are negative, but the site has `amplitudes: magnitude`"
        )
    levels = np.abs(amplitudes - site.per_channel("offset")) / _gains(site)
    levels = levels[np.isfinite(levels) & (levels > 0)]
    if site.free_gain or not len(levels):
        return
    level, (weakest, strongest) = np.median(levels), _expected_levels(site)
    if not weakest / _TOO_WEAK <= level <= strongest * _TOO_STRONG:
        excess = f"{level / strongest:.2g} times above"
        shortfall = f"{weakest / level:.2g} times below"
        warn_of_input(
            f"{path}: the amplitudes are {excess if level > strongest else shortfall} what the "
            "site's gain gives inside its bounds; check the gain, or give their unit with --scale"
        )


def likeliest_unit(amplitudes: np.ndarray, site: Site, stated: Collection[Fraction]) -> Fraction:
    """Of 1 and the `stated` units, the one in which the amplitudes best fit the site's gain."""
    levels = _levels(amplitudes, site)
    if not len(levels) or set(stated) == {1}:
        return min(stated)
    misfit = np.log(np.median(levels)) - np.mean(np.log(_expected_levels(site)))
    return min([*stated, Fraction(1)], key=lambda unit: abs(misfit - np.log(float(unit))))


def why_no_positions(
    values: np.ndarray, amplitudes: np.ndarray, site: Site, is_doubtful: bool
) -> str:
    """Why (M, 3) `values` are not where the coil was, or "". `is_doubtful` if their names are."""
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    if not len(rows):
        return ""
    rows = rows[:: 1 + len(rows) // 200]
    values, lengths = values[rows], np.linalg.norm(values[rows], axis=1)
    beyond = np.linalg.norm(values - np.clip(values, *site.bounds), axis=1)
    if not is_doubtful and np.mean(beyond == 0) > 0.9:
        return ""  # the readings cannot tell, as a survey's gains and offsets may be far off
    outside = np.median(beyond)
    is_far = outside > site.size / 4
    if any(np.mean(np.abs(lengths / g - 1) < 0.2) > 0.8 for g in _GRAVITY):
        distances = np.linalg.norm(values[:, None] - site.per_channel("position"), axis=-1)
        signals = np.abs(amplitudes[rows] - site.per_channel("offset"))
        shares = np.nan_to_num(signals / _gains(site)) * distances**3
        if is_far or np.median(shares.max(axis=1)) > 2:  # no dipole's share is over 1
            return "look like an accelerometer's and do not fit the readings"
    return f"lie {outside:.3g} m outside the bounds" if is_far and is_doubtful else ""


def _gains(site: Site) -> np.ndarray:
    return np.outer(site.stacked("gain"), [coil.gain for coil in site.body.coils]).ravel()


def _levels(amplitudes: np.ndarray, site: Site) -> np.ndarray:
    levels = np.abs(amplitudes) / _gains(site)
    return levels[np.isfinite(levels) & (levels > 0)]


def _expected_levels(site: Site) -> tuple[float, float]:
    grid = np.stack(np.meshgrid(*np.linspace(site.bounds[0], site.bounds[1], 9).T), axis=-1)
    distances = np.linalg.norm(grid.reshape(-1, 1, 3) - site.stacked("position"), axis=-1)
    typical = np.maximum(np.median(distances, axis=1), site.size / 100)
    return typical.max() ** -3, typical.min() ** -3
