"""Empirical distributions on a logarithmic axis."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_distribution(axes: "Axes", values: np.ndarray, label: str, **style: Any) -> None:
    """NaN and infinity count as larger than any value, so the curve then ends below 100%."""
    ranks = np.linspace(0, len(values) - 1, 1000).astype(int)
    axes.semilogx(np.sort(values)[ranks], 100 * (ranks + 1) / len(values), label=label, **style)
    axes.set(ylabel="share of poses, %", ylim=(0, 101))
    axes.grid(visible=True, alpha=0.3)
