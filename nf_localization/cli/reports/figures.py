"""Figures, drawn without a display. Matplotlib is imported only when one is made."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nf_localization.formats.outputs import staged_output
from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputError
from nf_localization.model.site import Site

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
MOST_LABELS = 24  # more anchors than this cannot all be named legibly


def check_figure_name(path: FilePath | None) -> None:
    """Refuse, before any work, a name whose ending is no format of a picture."""
    if path is not None and _format(path) not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in .{', .'.join(_FORMATS)}")


def new_figure(width: float, height: float) -> "Figure":
    """The size is in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=120, constrained_layout=True)


def save_figure(figure: "Figure", path: FilePath) -> None:
    """Write the figure whole or not at all."""
    check_figure_name(path)
    with staged_output(path) as draft:
        figure.savefig(draft, format=_format(path))


def draw_site(axes: "Axes", site: Site, view: tuple[int, int] = (0, 1)) -> None:
    """The bounds and the named anchors, over two of the coordinates x, y, z."""
    (left, bottom), (right, top) = site.bounds[:, view]
    axes.plot([left, right, right, left, left], [bottom, bottom, top, top, bottom], "0.7", lw=1)
    places = site.stacked("position")[:, view]
    axes.plot(*places.T, "s", color="0.2", markersize=5, label="anchors")
    names: dict[tuple[float, ...], list[str]] = {}
    for id_, cell in zip(site.ids, np.round(places / site.size * 25), strict=True):
        names.setdefault(tuple(cell), []).append(id_)
    for first, *others in names.values() if len(names) <= MOST_LABELS else ():
        label = literal(first) + (f" +{len(others)}" if others else "")
        place = tuple(places[site.ids.index(first)])
        axes.annotate(label, place, xytext=(4, 4), textcoords="offset points", fontsize=8)
    axes.set(xlabel=f"{'xyz'[view[0]]}, m", ylabel=f"{'xyz'[view[1]]}, m")
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")


def literal(text: str) -> str:
    """Users' text, which Matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")


def _format(path: FilePath) -> str:
    return Path(path).suffix[1:].lower() or "png"
