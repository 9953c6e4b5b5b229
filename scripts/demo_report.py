"""The demo's figures and its plot."""

import math
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped
from matplotlib.figure import Figure

from nf_localization.model import Site
from nf_localization.msg import Fix
from nf_localization.nodes.common.conversions import seconds_of, vector_of


class Sample(NamedTuple):
    time: float
    status: str
    truth: tuple[float, float, float]
    position: tuple[float, float, float]
    error_cm: float
    reported_cm: float
    solve_time: float


class Comparison:
    """Pairs each fix with the true pose of the same stamp, whichever comes first."""

    def __init__(self) -> None:
        self.samples: list[Sample] = []
        self._truths: dict[float, PoseStamped] = {}
        self._fixes: dict[float, Fix] = {}

    def on_truth(self, message: PoseStamped) -> None:
        self._pair(self._truths, message)

    def on_fix(self, message: Fix) -> None:
        self._pair(self._fixes, message)

    def _pair(self, waiting: dict[float, Any], message: Any) -> None:
        time = seconds_of(message.header.stamp)
        waiting[time] = message
        if time in self._truths and time in self._fixes:
            fix, truth = self._fixes.pop(time), vector_of(self._truths.pop(time).pose.position)
            position = vector_of(fix.pose.pose.position)
            reported = math.sqrt(fix.pose.covariance[[0, 7, 14]].sum())
            errors_cm = 100 * math.dist(position, truth), 100 * reported
            self.samples.append(
                Sample(time, fix.status, truth, position, *errors_cm, fix.solve_time)
            )

    def since(self, first: int, seconds: float) -> str:
        errors = [sample.error_cm for sample in self.samples[first:] if sample.status == Fix.OK]
        if not errors:
            return "no pose"
        return f"{len(errors) / seconds:3.0f} poses/s   median error {np.median(errors):5.2f} cm"

    def summary(self, compiled: bool) -> str:
        statuses = Counter(sample.status for sample in self.samples).most_common()
        counts = ", ".join(f"{count} {status}" for status, count in statuses)
        lines = [f"Simulated frames: {counts}"]
        if errors := [sample.error_cm for sample in self.samples if sample.status == Fix.OK]:
            median, high, worst = np.percentile(errors, [50, 95, 100])
            lines.append(f"Error: median {median:.2f} cm, 95% {high:.2f} cm, worst {worst:.2f} cm")
        solve_time = np.median([sample.solve_time for sample in self.samples])
        how = "compiled" if compiled else "interpreted, without Numba"
        return "\n".join([*lines, f"Solver: median {1e6 * solve_time:.0f} µs a frame ({how})"])

    def draw(self, site: Site, path: Path) -> None:
        figure = Figure(figsize=(12, 5), layout="constrained")
        room, errors = figure.subplots(1, 2, gridspec_kw={"width_ratios": (5, 7)})
        good = [sample for sample in self.samples if sample.status == Fix.OK]
        _draw_room(room, site, self.samples, good)
        _draw_errors(errors, good, self.samples[0].time)
        figure.savefig(path, dpi=120, format="png")


def _draw_room(axes: Any, site: Site, samples: list[Sample], good: list[Sample]) -> None:
    (left, near, _), (right, far, _) = site.bounds
    axes.fill([left, right, right, left], [near, near, far, far], color="0.95")
    axes.plot(*site.stacked("position").T[:2], "s", color="C1", label="anchors")
    for anchor in site.anchors:
        outside = anchor.position - 0.04 * site.size * anchor.axis
        axes.text(*outside[:2], anchor.id, ha="center", va="center", size="small")
    axes.plot(*np.reshape([s.position for s in good], (-1, 3)).T[:2], ".", label="poses")
    axes.plot(*np.transpose([s.truth for s in samples])[:2], "k", linewidth=0.8, label="true path")
    axes.set(title="The room from above", xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.margins(0.1)
    axes.legend(ncol=3, loc="upper center", bbox_to_anchor=(0.5, -0.12), frameon=False)


def _draw_errors(axes: Any, good: list[Sample], start: float) -> None:
    times = [sample.time - start for sample in good]
    axes.plot(times, [s.error_cm for s in good], ".", markersize=3, label="true error")
    axes.plot(times, [s.reported_cm for s in good], "k", label="RMS error by the covariance")
    axes.set(title="Position error (simulated)", xlabel="time (s)", ylabel="cm", ylim=(0, None))
    axes.legend(ncol=2, loc="upper center", bbox_to_anchor=(0.5, -0.12), frameon=False)
