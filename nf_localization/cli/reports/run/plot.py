"""The picture of a run: the path, the heading, their errors and each anchor's residuals."""

from typing import TYPE_CHECKING, Any

import numpy as np

from nf_localization.cli.reports.figures import (
    MOST_LABELS,
    draw_site,
    literal,
    new_figure,
    save_figure,
)
from nf_localization.formats.text import FilePath
from nf_localization.model.rotations import wrapped
from nf_localization.model.site import Site

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FRAMES = 20_000
_ARROWS = 20
_GOOD, _DOUBTFUL, _TRUE = "tab:blue", "tab:red", "black"
_ARROW: dict[str, Any] = {"color": "tab:green", "scale": 22, "width": 0.004, "zorder": 3}
_DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 3, "rasterized": True}


class RunPlot:
    """Collects a run chunk by chunk. Of a long one it keeps every second frame, or fourth, ..."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._seen, self._stride = 0, 1
        self._chunks = [np.empty((0, 11 + len(site.channels)))]

    def add(
        self,
        t: np.ndarray,
        positions: np.ndarray,
        true_positions: np.ndarray | None = None,
        residuals: np.ndarray | None = None,
        ok: np.ndarray | None = None,
        headings: np.ndarray | None = None,
        angles: np.ndarray | None = None,
    ) -> None:
        """Positions are (M, 3), residuals (M, C) in standard deviations; NaN is unknown.

        `headings` (M, 2) are a base's yaw and its true yaw, rad. `angles` (M,) are the errors of
        the rotation, in degrees.
        """
        rows = np.full((len(t), 11 + len(self._site.channels)), np.nan)
        rows[:, 0], rows[:, 1], rows[:, 2:5] = t, True if ok is None else ok, positions
        rows[:, 5:8] = np.nan if true_positions is None else true_positions
        rows[:, 8:10] = np.nan if headings is None else headings
        rows[:, 10] = np.nan if angles is None else angles
        rows[:, 11:] = np.nan if residuals is None else residuals
        self._chunks.append(rows[-self._seen % self._stride :: self._stride].copy())
        self._seen += len(t)
        while self._seen > _MOST_FRAMES * self._stride:
            self._chunks = [np.concatenate(self._chunks)[::2]]
            self._stride *= 2

    def save(self, path: FilePath) -> None:
        rows = np.concatenate(self._chunks)
        t, ok = rows[:, 0], rows[:, 1] == 1
        positions, truth, headings, angles, residuals = np.hsplit(rows[:, 2:], [3, 6, 8, 9])
        errors, has_headings = distances(positions, truth), bool(np.isfinite(headings[:, 0]).any())
        has_errors, has_residuals = bool((errors > 0).any()), bool(np.isfinite(residuals).any())
        has_angles = bool((angles > 0).any())
        figure = new_figure(13, 7 + has_headings + has_angles)
        grid = figure.add_gridspec(1 + has_headings + has_errors + has_angles + has_residuals, 2)
        panels = [figure.add_subplot(grid[row, 1]) for row in range(grid.nrows)]
        _draw_path(figure.add_subplot(grid[:, 0]), self._site, positions, truth, ok, headings[:, 0])
        times = t - t.min() if len(t) else t
        _draw_heights(panels[0], times, positions, truth, ok)
        if has_headings:
            _draw_headings(panels[1], times, headings, ok)
        if has_errors:
            _draw_errors(panels[1 + has_headings], times, 1000 * errors, ok, "Position", "mm")
        if has_angles:
            _draw_errors(panels[-1 - has_residuals], times, angles[:, 0], ok, "Rotation", "deg")
        if has_residuals:
            _draw_residuals(panels[-1], self._site, residuals)
        if self._stride > 1:
            figure.suptitle(f"One frame in {self._stride}, of {self._seen}")
        save_figure(figure, path)


def distances(positions: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """(M,). They are horizontal where the true height is unknown, as that of a base is."""
    errors = positions - truth
    return np.hypot(np.hypot(errors[:, 0], errors[:, 1]), np.nan_to_num(errors[:, 2]))


def _draw_estimates(axes: "Axes", x: np.ndarray, y: np.ndarray, ok: np.ndarray) -> None:
    axes.plot(x[ok], y[ok], color=_GOOD, label="estimate", **_DOTS)
    if np.isfinite(y[~ok]).any():
        axes.plot(x[~ok], y[~ok], color=_DOUBTFUL, label="not ok", **_DOTS)


def _draw_truth(axes: "Axes", x: np.ndarray, y: np.ndarray, truth: np.ndarray) -> None:
    """A line if the poses form a path, and dots if they jump about."""
    known = np.nan_to_num(truth[np.isfinite(x + y)])
    if len(known):
        steps = np.linalg.norm(np.diff(known, axis=0), axis=1)
        is_path = len(steps) and np.median(steps) < np.ptp(known, axis=0).max() / 20
        style = {"linewidth": 0.6} if is_path else _DOTS | {"markersize": 1}
        axes.plot(x, y, color=_TRUE, label="truth", **style)


def _draw_path(
    axes: "Axes",
    site: Site,
    positions: np.ndarray,
    truth: np.ndarray,
    ok: np.ndarray,
    yaws: np.ndarray,
) -> None:
    draw_site(axes, site)
    _draw_estimates(axes, positions[:, 0], positions[:, 1], ok)
    _draw_truth(axes, truth[:, 0], truth[:, 1], truth)
    if np.isfinite(yaws).any():
        _draw_arrows(axes, positions, yaws)
    axes.set_title("Path from above", loc="left")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=4, frameon=False, columnspacing=0.8)


def _draw_heights(
    axes: "Axes", t: np.ndarray, positions: np.ndarray, truth: np.ndarray, ok: np.ndarray
) -> None:
    _draw_estimates(axes, t, positions[:, 2], ok)
    _draw_truth(axes, t, truth[:, 2], truth)
    axes.set(xlabel="time, s", ylabel="z, m")
    axes.set_title("Height", loc="left")


def _draw_arrows(axes: "Axes", positions: np.ndarray, yaws: np.ndarray) -> None:
    """At even distances along the path, so that a base that stands gets only one."""
    known = np.isfinite(yaws)
    points, yaws = positions[known, :2], yaws[known]
    travelled = np.cumsum(np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1))
    rows = np.unique(travelled.searchsorted(np.linspace(0, travelled[-1], _ARROWS)))
    axes.quiver(*points[rows].T, np.cos(yaws[rows]), np.sin(yaws[rows]), **_ARROW)


def _draw_headings(axes: "Axes", t: np.ndarray, headings: np.ndarray, ok: np.ndarray) -> None:
    degrees = np.degrees(wrapped(headings))
    _draw_estimates(axes, t, degrees[:, 0], ok)
    wraps = np.abs(np.diff(degrees[:, 1], prepend=np.nan)) > 180
    axes.plot(t, np.where(wraps, np.nan, degrees[:, 1]), color=_TRUE, linewidth=0.6)
    axes.set(xlabel="time, s", ylabel="deg", ylim=(-190, 190), yticks=range(-180, 181, 90))
    axes.set_title("Heading", loc="left")


def _draw_errors(
    axes: "Axes", t: np.ndarray, errors: np.ndarray, ok: np.ndarray, kind: str, unit: str
) -> None:
    _draw_estimates(axes, t, errors, ok)
    axes.set(xlabel="time, s", ylabel=unit, yscale="log")
    axes.set_title(f"{kind} error", loc="left")
    axes.grid(alpha=0.3)


def _draw_residuals(axes: "Axes", site: Site, residuals: np.ndarray) -> None:
    """A faulty anchor is off by thousands of deviations, so the scale turns logarithmic."""
    heard = np.flatnonzero(np.isfinite(residuals).any(axis=0))
    spread = np.nanpercentile(residuals[:, heard], [2.5, 25, 50, 75, 97.5], axis=0)
    axes.axhspan(-2, 2, color="0.92")
    axes.vlines(heard, spread[0], spread[4], color=_GOOD, linewidth=1)
    axes.vlines(heard, spread[1], spread[3], color=_GOOD, linewidth=4)
    axes.plot(heard, spread[2], "_", color=_TRUE)
    named = range(0, len(site.channels), -(-len(site.channels) // MOST_LABELS))
    axes.set_xticks(
        named, [literal(site.channels[index]) for index in named], fontsize=8, rotation=45
    )
    if np.abs(spread).max() > 10:
        axes.set_yscale("symlog", linthresh=1)
    axes.set(ylabel="standard deviations")
    kind = "anchor" if site.channels == site.ids else "channel"
    axes.set_title(f"Residuals of each {kind}: median, 50% and 95% of frames", loc="left")
