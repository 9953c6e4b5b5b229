"""The maps in a calibration's picture: how bent the field is, and where to walk more."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nf_localization.cli.reports.calibration.building import bends
from nf_localization.cli.reports.figures import draw_site
from nf_localization.estimation.calibration import Calibration
from nf_localization.model import Site, position_error_bound

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS = 24
_FACTORS = [1, 1.25, 1.5, 2, 3, 5, 10]
_AXES = 7  # of the recording's own, so that a drive is judged by an upright coil


def draw_bend(axes: "Axes", result: Calibration) -> None:
    from matplotlib.ticker import MaxNLocator

    points = _section(result, (0, 1))
    shares = 100 * bends(result.site, points)
    levels = MaxNLocator(8).tick_values(0, max(1, np.nanpercentile(shares, 98)))
    _draw(axes, result.site, points, (0, 1), shares, list(levels), "Purples", "% of the field")
    axes.set_title(f"How the building bends the field, at z = {points[0, 0, 2]:.2g} m", loc="left")


def draw_gaps(axes: "Axes", result: Calibration, view: tuple[int, int]) -> None:
    """The error of a fix over what it would be in a site that is known exactly."""
    site, points = result.site, _section(result, view)
    exact = replace(site, model_error=0.0, error_map=None)
    facing = np.random.default_rng(0).choice(result.orientations[~result.bad_frames], _AXES)
    with np.errstate(invalid="ignore"):
        errors = [
            position_error_bound(each, points[..., None, :], facing) for each in (site, exact)
        ]
        factors = np.median(errors[0] / errors[1], axis=-1).clip(1)
    _draw(axes, site, points, view, factors, _FACTORS, "YlOrRd", "error over that of noise alone")
    near = np.linalg.norm(result.positions - site.bounds.mean(axis=0), axis=1) < site.size
    size = 0.8 if len(near) > 300 else 5
    style: dict[str, Any] = {"linestyle": "", "markersize": size, "rasterized": True}
    for rows, marker, colour in ((~result.bad_frames, ".", "0.25"), (result.bad_frames, "x", "b")):
        axes.plot(*result.positions[near & rows][:, view].T, marker=marker, color=colour, **style)
    title = "Walk more where it is red: from above" if view == (0, 1) else "From the side"
    note = " (dots: the path)" if view != (0, 1) else ""
    axes.set_title(title + note, loc="left")


def _section(result: Calibration, view: tuple[int, int]) -> np.ndarray:
    """A grid (K, K, 3) over the bounds, through the middle of the path."""
    middle = np.nanmedian(result.positions[~result.bad_frames], axis=0).clip(*result.site.bounds)
    points = np.tile(middle, (_CELLS, _CELLS, 1))
    low, high = result.site.bounds[:, view]
    lines = np.linspace(low, high, 2 * _CELLS + 1)[1::2].T
    points[..., view[0]], points[..., view[1]] = np.meshgrid(*lines)
    return points


def _draw(
    axes: "Axes",
    site: Site,
    points: np.ndarray,
    view: tuple[int, int],
    values: np.ndarray,
    levels: list[Any],
    colours: str,
    label: str,
) -> None:
    from matplotlib.colors import BoundaryNorm

    values = np.ma.masked_invalid(np.where(_is_mapped(site, points), values, np.nan))
    norm = BoundaryNorm(levels, 256, extend="max")
    x, y = np.moveaxis(points[..., view], -1, 0)
    image = axes.pcolormesh(x, y, values, cmap=colours, norm=norm, shading="nearest")
    axes.figure.colorbar(image, ax=axes, label=label, format="%g", shrink=0.8)
    draw_site(axes, site, view)


def _is_mapped(site: Site, points: np.ndarray) -> np.ndarray:
    """A room that lies askew in its frame fills only a part of the bounds."""
    if (grid := site.error_map) is None:
        return np.ones(points.shape[:-1], bool)
    cells = (points - grid.origin) @ np.linalg.inv(grid.steps)
    return ((cells > -0.01) & (cells < np.subtract(grid.nodes.shape[:3], 0.99))).all(axis=-1)
