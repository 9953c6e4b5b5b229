"""The picture of a plan: a map of the bound, the anchors' heights, and the distributions."""

from typing import TYPE_CHECKING

import numpy as np

from nf_localization.cli.reports.distributions import draw_distribution
from nf_localization.cli.reports.figures import MOST_LABELS, draw_site, new_figure
from nf_localization.model import Site, position_error_bound
from nf_localization.planning.forecasts import Forecast, draw_poses, percentile, pose_count
from nf_localization.planning.settings import PlanSettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_AXES = 32  # orientations a cell
_COLOURS = ("#8fc9e8", "#ffffcc", "#fdb863", "#e8553d")  # light enough for the anchors' names
_SPAN = 1000  # the largest ratio that the colours and the distributions cover


def plan_figure(forecasts: dict[str, Forecast], height: float, settings: PlanSettings) -> "Figure":
    """A column for each forecast, all on the same scales."""
    from matplotlib.colors import LinearSegmentedColormap, LogNorm

    maps = [_bound_map(each.site, height, settings) for each in forecasts.values()]
    low, high = _limits(np.concatenate([bounds.ravel() for *_, bounds in maps]))
    palette = LinearSegmentedColormap.from_list("bound", _COLOURS, 32)
    figure = new_figure(5 * len(maps) + 5.5, 7)
    grid = figure.add_gridspec(2, len(maps) + 1, height_ratios=[5, 2])
    tops = [figure.add_subplot(grid[0, column]) for column in range(len(maps))]
    for column, (name, each) in enumerate(forecasts.items()):
        x, y, bounds = maps[column]
        colours = tops[column].pcolormesh(
            x, y, np.minimum(bounds, high), norm=LogNorm(low, high), cmap=palette, rasterized=True
        )
        _draw_anchors(tops[column], each.site, (0, 1))
        tops[column].set_title(f"{name}: the bound at z = {height:.3g} m", loc="left")
        _draw_side(figure.add_subplot(grid[1, column]), each.site, height)
    bar = figure.colorbar(colours, ax=tops, pad=0.02)
    _plain_ticks(bar.ax.yaxis, high / low)
    bar.set_label("mm" if any(settings.coil_axis) else "mm, the median over orientations")
    _draw_distributions(figure.add_subplot(grid[:, -1]), forecasts)
    return figure


def _bound_map(site: Site, height: float, settings: PlanSettings) -> tuple[np.ndarray, ...]:
    """The cells' edges in x and y, and the bound (y, x) at their centres, mm."""
    sides = np.maximum(np.ptp(site.bounds, axis=0)[:2], site.size / 50)
    pitch = np.sqrt(sides.prod() / max(400, pose_count(site, settings) / 6))
    x, y = (
        centre + side * np.linspace(-0.5, 0.5, int(side / pitch) + 2)
        for centre, side in zip(site.bounds.mean(axis=0)[:2], sides, strict=True)
    )
    cells = np.stack(np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2, [height]), axis=-1)
    axes = np.unique(draw_poses(site, settings, _AXES, np.random.default_rng(0))[1], axis=0)
    bounds = [percentile(position_error_bound(site, row, axes), 50) for row in cells]
    return x, y, 1000 * np.array(bounds)


def _limits(values: np.ndarray) -> tuple[float, float]:
    """A range that holds nearly all that is finite."""
    finite = values[np.isfinite(values) & (values > 0)]
    low, high = np.percentile(finite, [0.5, 99.5]) if len(finite) else (1, 1)
    return low, np.clip(high, 2 * low, _SPAN * low)


def _plain_ticks(axis: "Axis", ratio: float) -> None:
    """For a logarithmic axis whose ends have this ratio."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.set_major_locator(LogLocator(subs=(1, 3) if ratio > 30 else (1, 1.5, 2, 3, 5, 7)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _draw_anchors(axes: "Axes", site: Site, view: tuple[int, int]) -> None:
    """With their windings, and a stroke the way that each faces."""
    draw_site(axes, site, view)
    for anchor in site.anchors:
        if anchor.wire is not None:
            axes.plot(*np.vstack([anchor.wire, anchor.wire[:1]])[:, view].T, "0.3", linewidth=0.5)
        if len(site.anchors) <= 2 * MOST_LABELS:
            stroke = anchor.position + np.outer([0, site.size / 30], anchor.axis)
            axes.plot(*stroke[:, view].T, "0.2", linewidth=1)


def _draw_side(axes: "Axes", site: Site, height: float) -> None:
    sides = np.ptp(site.bounds, axis=0)
    _draw_anchors(axes, site, (int(sides[1] > sides[0]), 2))
    if np.linalg.norm(np.ptp(site.stacked("position"), axis=0)) < site.size / 2:
        for name in list(axes.texts):  # a compact array leaves them no space
            name.remove()
    axes.axhline(height, color="tab:red", linestyle="--", linewidth=1)
    axes.set_title("From the side", loc="left")


def _draw_distributions(axes: "Axes", forecasts: dict[str, Forecast]) -> None:
    for index, (name, each) in enumerate(forecasts.items()):
        colour, which = f"C{index}", f", {name.lower()}" if len(forecasts) > 1 else ""
        draw_distribution(axes, 1000 * each.position_bounds, f"bound{which}", color=colour)
        draw_distribution(axes, 1000 * each.errors, f"error{which}", color=colour, linestyle=":")
    axes.axhline(95, color="0.5", linewidth=0.8)
    lengths = [
        values for each in forecasts.values() for values in (each.position_bounds, each.errors)
    ]
    low, high = _limits(1000 * np.concatenate(lengths))
    axes.set(xlabel="mm", xlim=(low, high))
    _plain_ticks(axes.xaxis, high / low)
    axes.set_title("At all heights", loc="left")
    axes.legend(loc="lower right")
