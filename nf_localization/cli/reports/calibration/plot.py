"""The picture of a calibration: maps of the site, and the residuals before and after."""

from typing import TYPE_CHECKING, Any

import numpy as np

from nf_localization.cli.reports.calibration.maps import draw_bend, draw_gaps
from nf_localization.cli.reports.figures import (
    MOST_LABELS,
    literal,
    new_figure,
    save_figure,
)
from nf_localization.estimation.calibration import Calibration
from nf_localization.formats.text import FilePath
from nf_localization.model import Coupling

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BEFORE, _AFTER = "tab:orange", "tab:blue"
_DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "rasterized": True}
_MOST_READINGS = 6000


def save_calibration_plot(result: Calibration, path: FilePath) -> None:
    figure = new_figure(15, 8.4)
    rows = figure.add_gridspec(2, 1)
    maps, panels = (
        [figure.add_subplot(cells[column]) for column in range(cells.ncols)]
        for cells in (rows[0].subgridspec(1, 3), rows[1].subgridspec(1, 2))
    )
    draw_bend(maps[0], result)
    draw_gaps(maps[1], result, (0, 1))
    draw_gaps(maps[2], result, (0, 2))
    _draw_by_anchor(panels[0], result)
    _draw_by_strength(panels[1], result)
    save_figure(figure, path)


def _draw_by_anchor(axes: "Axes", result: Calibration) -> None:
    ids = result.site.channels
    sides = (result.before, -0.15, _BEFORE, "before"), (result.after, 0.15, _AFTER, "after")
    for fit, shift, colour, label in sides:
        heard = np.flatnonzero(np.isfinite(fit.residuals).any(axis=0))
        if len(heard):
            spread = np.nanpercentile(100 * np.abs(fit.residuals[:, heard]), [25, 50, 95], axis=0)
            axes.vlines(heard + shift, spread[0], spread[2], color=colour, linewidth=1)
            axes.plot(heard + shift, spread[1], "o", color=colour, markersize=5, label=label)
    named = range(0, len(ids), -(-len(ids) // MOST_LABELS))
    axes.set_xticks(named, [literal(ids[index]) for index in named], fontsize=8, rotation=45)
    _finish(axes, "Residuals: median, and 25% to 95%")


def _draw_by_strength(axes: "Axes", result: Calibration) -> None:
    """Noise rules in weak fields and the model's error in strong ones."""
    site = result.site
    strengths = Coupling(site).linearised(result.positions, result.orientations).strengths
    levels = strengths / site.per_channel("noise_std")
    shown = np.flatnonzero(np.isfinite(result.after.residuals) & ~result.bad_frames[:, None])
    shown = np.random.default_rng(0).permutation(shown)[:_MOST_READINGS]
    style: dict[str, Any] = _DOTS | {"markersize": 1.5 if len(shown) > 1000 else 4, "alpha": 0.6}
    for fit, colour in ((result.before, _BEFORE), (result.after, _AFTER)):
        axes.plot(
            levels.flat[shown], 100 * np.abs(fit.residuals.flat[shown]), color=colour, **style
        )
    span = np.geomspace(levels.flat[shown].min(), levels.flat[shown].max(), 100)
    errors = Coupling(site).errors(result.positions, result.orientations).field
    expected = 100 * np.hypot(1 / span, np.nanmedian(errors))
    axes.plot(span, expected, "k", linewidth=1, label="1 sigma in the new site")
    axes.set(xscale="log", xlabel="field at the coil, in units of noise_std")
    _finish(axes, "Residuals by the field's strength")
    axes.set_ylim(bottom=expected.min() / 100)


def _finish(axes: "Axes", title: str) -> None:
    axes.set(yscale="log", ylabel="% of the field")
    axes.set_title(title, loc="left")
    axes.yaxis.set_major_formatter("{x:g}")
    low, high = axes.get_ylim()
    axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    axes.grid(alpha=0.3, axis="y")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=2, frameon=False, borderaxespad=0)
