"""What the tracker says on /diagnostics."""

import math
import time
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
_LONGEST_PERIOD = 5.0
"""Seconds between two messages, beyond which their topic has paused and is not just slow."""


class _Topic:
    """An input that should keep coming. `source` is where from, in words."""

    def __init__(self, source: str) -> None:
        self.source, self.count = source, 0
        self._last, self._period = -math.inf, 0.0

    def note(self) -> None:
        before, self._last = self._last, time.monotonic()
        self._period = self._last - before if self._last - before < _LONGEST_PERIOD else 0.0
        self.count += 1

    @property
    def is_silent(self) -> bool:
        return not self.count and time.monotonic() - self._last > 2 * self._period


class TrackerHealth:
    """Counts run from the node's start. Rates and warnings cover the last second."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._topics = {"amplitudes": _Topic("amplitudes")}
        self._unusable, self._refusal = 0, ""
        self._reported_counts = tracker.counts.copy()
        self._statuses = Counter(dict.fromkeys(STATUSES, 0))
        self._recent: list[Estimate] = []
        self._latest = Estimate(math.nan, "lost", "no pose: no usable message has arrived yet")

    def expect(self, topic: str, source: str) -> None:
        """From now on, poses follow this topic."""
        self._topics = {topic: _Topic(source), **self._topics}

    @contextmanager
    def receiving(self, topic: str) -> Iterator[None]:
        """Counts a message. If it turns out to be unusable, notes why and carries on."""
        if topic in self._topics:
            self._topics[topic].note()
        try:
            yield
        except InputError as error:
            self._unusable += 1
            self._refusal = f"{topic}: {error}"

    def is_new(self, estimate: Estimate) -> bool:
        """Notes an estimate. After a message that is not the newest, it is the last one again."""
        before, self._latest = self._latest, estimate
        if estimate.t != before.t:
            self._statuses[estimate.status] += 1
            self._recent.append(estimate)
        return estimate.t != before.t

    def forget_estimates(self) -> None:
        """Their residuals are those of another site's channels."""
        self._recent = []

    def hold(self, reason: str) -> None:
        """The tracker cannot be asked for a pose."""
        self._latest = Estimate(math.nan, "lost", reason)

    def reports(self, elapsed: float) -> list[Report]:
        reports = [self._input_report(elapsed), self._pose_report(), self._anchor_report()]
        self._refusal, self._recent = "", []
        for topic in self._topics.values():
            topic.count = 0
        self._reported_counts = self._tracker.counts.copy()
        return reports

    def _input_report(self, elapsed: float) -> Report:
        values = {f"{name} rate (Hz)": each.count / elapsed for name, each in self._topics.items()}
        values |= {"unusable": self._unusable, **self._tracker.counts}
        if silent := [topic.source for topic in self._topics.values() if topic.is_silent]:
            return Report("input", ERROR, f"nothing arrives on {', nor on '.join(silent)}", values)
        events = self._tracker.counts - self._reported_counts
        complaints = [text for text in (self._refusal, *map(_ADVICE.get, events)) if text]
        message = "; ".join(complaints) or "messages are arriving"
        return Report("input", WARN if complaints else OK, message, values)

    def _pose_report(self) -> Report:
        latest, (name, leader) = self._latest, next(iter(self._topics.items()))
        is_silent = leader.is_silent and not self._recent
        if is_silent or (leader.count > 1 and not self._recent and latest.status != "lost"):
            reason = f"no pose: no usable message with a new stamp on {name}"
            latest = Estimate(math.nan, "lost", reason)
        values: dict[str, object] = {"status": latest.status, **self._statuses}
        figures = {
            "position std (m)": math.sqrt(latest.covariance[0, 0] + latest.covariance[1, 1]),
            "odometry scale error": latest.odometry_scale_error,
            "odometry yaw bias (rad/s)": latest.odometry_yaw_bias,
            "clock offset (s)": latest.clock_offset,
        }
        if math.isfinite(latest.yaw):
            figures["heading std (rad)"] = math.sqrt(latest.covariance[5, 5])
        values |= {name: value for name, value in figures.items() if math.isfinite(value)}
        level = max(_LEVELS[latest.status], WARN if latest.warning else OK)
        message = "; ".join(filter(None, (latest.reason, latest.warning)))
        return Report("pose", level, message or "ok", values)

    def _anchor_report(self) -> Report:
        placed = [each for each in self._recent if each.status not in ("lost", "coasting")]
        if not placed:
            return Report("anchors", STALE, "no frame and pose to judge them by")
        health = AnchorHealth(self._tracker.site, placed)
        return Report("anchors", *health.verdict(), health.residual_values())
