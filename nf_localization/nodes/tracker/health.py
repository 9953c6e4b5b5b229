"""What the tracker says on /diagnostics."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from nf_localization.estimation import Estimate, Tracker
from nf_localization.estimation.tracking.estimate import STATUSES
from nf_localization.model import InputError
from nf_localization.nodes.common.anchor_health import AnchorHealth
from nf_localization.nodes.common.diagnostics import ERROR, OK, STALE, WARN, Report

_LEVELS = {"ok": OK, "no_heading": WARN, "coasting": WARN, "lost": ERROR}
_ADVICE = {
    "late frames": "frames are older than max_delay; are they on the odometry's clock?",
    "frames without odometry": "frames are ahead of the odometry; are they on its clock?",
    "odometry breaks": "the odometry paused or jumped",
    "time jumps": "time jumped back, so the tracker started afresh",
}


class TrackerHealth:
    """Counts run from the node's start. Rates and warnings cover the last second."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        wheeled = tracker.settings.motion == "odometry"
        self._topics = ("odom", "amplitudes") if wheeled else ("amplitudes",)
        self._received: Counter[str] = Counter()
        self._unusable, self._refusal = 0, ""
        self._reported_counts = tracker.counts.copy()
        self._statuses = Counter(dict.fromkeys(STATUSES, 0))
        self._recent: list[Estimate] = []

    @contextmanager
    def receiving(self, topic: str) -> Iterator[None]:
        """Counts a message. If it turns out to be unusable, notes why and carries on."""
        self._received[topic] += 1
        try:
            yield
        except InputError as error:
            self._unusable += 1
            self._refusal = f"{topic}: {error}"

    def count(self, estimate: Estimate) -> None:
        self._statuses[estimate.status] += 1
        self._recent.append(estimate)

    def reports(self, elapsed: float) -> list[Report]:
        reports = [self._input_report(elapsed), self._pose_report(), self._anchor_report()]
        self._received, self._refusal, self._recent = Counter(), "", []
        self._reported_counts = self._tracker.counts.copy()
        return reports

    def _input_report(self, elapsed: float) -> Report:
        values = {f"{topic} rate (Hz)": self._received[topic] / elapsed for topic in self._topics}
        values |= {"unusable": self._unusable, **self._tracker.counts}
        if silent := [topic for topic in self._topics if not self._received[topic]]:
            return Report("input", ERROR, f"nothing arrives on {' or '.join(silent)}", values)
        events = self._tracker.counts - self._reported_counts
        complaints = [text for text in (self._refusal, *map(_ADVICE.get, events)) if text]
        message = "; ".join(complaints) or "messages are arriving"
        return Report("input", WARN if complaints else OK, message, values)

    def _pose_report(self) -> Report:
        values: dict[str, object] = dict(self._statuses)
        if not self._recent:
            message = f"no pose: no usable message with a new stamp on {self._topics[0]}"
            return Report("pose", ERROR, message, values)
        latest = self._recent[-1]
        figures = {
            "position std (m)": math.sqrt(latest.covariance[0, 0] + latest.covariance[1, 1]),
            "odometry scale error": latest.odometry_scale_error,
            "odometry yaw bias (rad/s)": latest.odometry_yaw_bias,
        }
        if math.isfinite(latest.yaw):
            figures["heading std (rad)"] = math.sqrt(latest.covariance[5, 5])
        values |= {name: value for name, value in figures.items() if math.isfinite(value)}
        return Report("pose", _LEVELS[latest.status], latest.reason or "ok", values)

    def _anchor_report(self) -> Report:
        placed = [each for each in self._recent if each.status not in ("lost", "coasting")]
        if not placed:
            return Report("anchors", STALE, "no frame and pose to judge them by")
        health = AnchorHealth(self._tracker.site.ids, placed)
        return Report("anchors", *health.verdict(), health.residual_values())
