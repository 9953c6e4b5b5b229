"""The paper's figures, redrawn on one sheet."""

from typing import TYPE_CHECKING, Any

import numpy as np

from nf_localization.cli.reports.distributions import draw_distribution
from nf_localization.cli.reports.figures import new_figure
from nf_localization.cli.reports.paper import evaluation as paper

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MISALIGNED_DB = -23.7  # the paper's 10th percentile of the coupling of randomly turned coils
_STYLES: dict[str, dict[str, Any]] = {
    paper.STRONGEST: {"color": "0.6"},
    "ML5D": {"color": "tab:purple"},
    "ML3D": {"color": "tab:orange"},
    "WLS": {"color": "tab:green"},
    "WLS + ML3D": {"color": "tab:blue"},
    paper.OURS: {"color": "tab:red", "linewidth": 2.5},
    paper.TRUTH: {"color": "black", "linestyle": ":"},
}


def evaluation_figure(evaluation: paper.Evaluation) -> "Figure":
    figure = new_figure(11, 14)
    (power, rooms), (position, orientation), *rows = figure.subplots(2 + len(paper.STARTS), 2)
    _draw_powers(power, evaluation.budgets)
    _draw_rooms(rooms, evaluation.room_bounds)
    _draw_accuracy(position, evaluation.position, 1, "axis")
    position.set(title="ML against the bound: position", xlabel="RMS error, m", xlim=(1e-3, 0.3))
    _draw_accuracy(orientation, evaluation.orientation, 180 / np.pi, "position")
    orientation.set(title="ML against the bound: axis", xlabel="RMS error, deg", xlim=(1e-2, 10))
    for starts, (errors, steps) in zip(paper.STARTS, rows, strict=True):
        _draw_algorithms(errors, steps, evaluation, starts)
    for axes in figure.axes:
        axes.grid(visible=True, alpha=0.3)
        axes.legend(fontsize=8)
    return figure


def _draw_powers(axes: "Axes", budgets: dict[str, paper.Budget]) -> None:
    distances = np.array([0.3, 100])
    reference, printed = budgets[paper.REFERENCE], budgets[paper.PRINTED]
    for budget, name, style in ((reference, "reference room", "-"), (printed, "Table I", "--")):
        coaxial = budget.signal_dbm - 60 * np.log10(distances)
        axes.semilogx(distances, coaxial, style, color="tab:blue", label=f"coaxial, {name}")
        axes.plot(distances, coaxial + _MISALIGNED_DB, style, color="tab:cyan", label="misaligned")
        axes.axhline(budget.noise_dbm, linestyle=style, color="tab:red", label="noise")
    floor = reference.noise_dbm
    axes.axhspan(floor, floor + 10, color="tab:red", alpha=0.1, label="SNR under 10 dB")
    axes.set(title="Received power", xlabel="distance, m", ylabel="dBm")
    axes.set(xlim=distances, ylim=(floor - 20, 0))


def _draw_rooms(axes: "Axes", room_bounds: np.ndarray) -> None:
    for count, bounds in zip(paper.ANCHOR_COUNTS, room_bounds, strict=True):
        [line] = axes.loglog(paper.ROOM_SIDES, bounds[:, 0], label=f"{count} anchors")
        axes.loglog(paper.ROOM_SIDES, bounds[:, 1], "--", color=line.get_color(), linewidth=1)
    axes.plot([], [], "k--", linewidth=1, label="axis upright and known")
    axes.set_xticks(paper.ROOM_SIDES, list(map(str, paper.ROOM_SIDES)))
    axes.set_xticks([], minor=True)
    axes.set(title="Median position error bound", xlabel="side of the room, m", ylabel="m")


def _draw_accuracy(axes: "Axes", accuracy: paper.Accuracy, scale: float, known: str) -> None:
    naive = f"naive bound: {known} known"
    draw_distribution(axes, scale * accuracy.naive_bound, naive, color="0.5", linestyle="--")
    draw_distribution(axes, scale * accuracy.bound, "Cramér-Rao bound", linewidth=2.5)
    draw_distribution(axes, scale * accuracy.ml, paper.TRUTH, **_STYLES[paper.TRUTH])


def _draw_algorithms(
    errors: "Axes", steps: "Axes", evaluation: paper.Evaluation, starts: int
) -> None:
    for (name, its_starts), outcome in evaluation.outcomes.items():
        if its_starts in (0, starts):
            draw_distribution(errors, outcome.errors, name, **_STYLES[name])
            if name != paper.STRONGEST:
                draw_distribution(steps, outcome.iterations, name, **_STYLES[name])
    condition = f"{starts} random start{'s' * (starts > 1)}"
    errors.set(title=f"Position error, {condition}", xlabel="m", xlim=(3e-4, 20))
    steps.set(title=f"Iterations, {condition}", xlabel="steps of all descents", xlim=(1, 4000))
