"""What the localizer says on /diagnostics. A frame is only noted; the sums wait for the report."""

import time
from collections import Counter

import numpy as np

from nf_localization.estimation import Fix
from nf_localization.estimation.explanations.words import MEND
from nf_localization.kernel.compiler import COMPILED
from nf_localization.model import Site
from nf_localization.nodes.common.anchor_health import AnchorHealth
from nf_localization.nodes.common.diagnostics import ERROR, OK, STALE, WARN, Report

_MOSTLY = 0.9
"""The share of recent fixes that must be ok."""


class LocalizerHealth:
    """Counts run from when the site was read. Rates, times and residuals cover the last second."""

    def __init__(self, site: Site, silence_timeout: float, site_path: str) -> None:
        self._advice = MEND.replace("SITE", site_path)
        self._site, self._silence_timeout = site, silence_timeout
        self._statuses = Counter(dict.fromkeys(["ok", "ambiguous", "poor_fit", "no_fix"], 0))
        self._causes: Counter[str] = Counter()
        self._missing, self._faulty = np.zeros((2, len(site.channels)), dtype=int)
        self._time_jumps = 0
        self._last_frame_time: float | None = None
        self._fixes: list[tuple[Fix, float, float]] = []
        self._refusals: list[str] = []
        self._reasons: dict[str, str] = {}  # the latest of each status
        self._fix_verdict = self._anchor_verdict = OK, ""

    def count_fix(self, fix: Fix, reason: str, solve_time: float, latency: float) -> None:
        self._fixes.append((fix, solve_time, latency))
        self._reasons[fix.status] = reason
        self._last_frame_time = time.monotonic()

    def count_refusal(self, reason: str) -> None:
        """`reason` is "cause: detail", and there are few causes."""
        self._refusals.append(reason)
        self._reasons["no_fix"] = reason
        self._last_frame_time = time.monotonic()

    def count_time_jump(self) -> None:
        self._time_jumps += 1

    def reports(self, elapsed: float) -> list[Report]:
        reports = [self._input_report(elapsed), self._fix_report(elapsed), self._anchor_report()]
        self._fixes, self._refusals = [], []
        return reports

    def _silence(self) -> str:
        if self._last_frame_time is None:
            return "no frame has arrived yet"
        silent = time.monotonic() - self._last_frame_time > self._silence_timeout
        return "frames have stopped" if silent else ""

    def _input_report(self, elapsed: float) -> Report:
        self._causes.update(reason.partition(":")[0] for reason in self._refusals)
        values: dict[str, object] = {
            "rate (Hz)": (len(self._fixes) + len(self._refusals)) / elapsed,
            "time jumps": self._time_jumps,
            "unusable": self._causes.total(),
            **{f"unusable: {cause}": count for cause, count in self._causes.items()},
        }
        if self._last_frame_time is not None:
            values["since last frame (s)"] = time.monotonic() - self._last_frame_time
        if silence := self._silence():
            return Report("input", ERROR, silence, values)
        if self._refusals:
            return Report("input", WARN if self._fixes else ERROR, self._refusals[-1], values)
        return Report("input", OK, "frames are arriving", values)

    def _fix_report(self, elapsed: float) -> Report:
        recent = Counter(fix.status for fix, _, _ in self._fixes)
        recent["no_fix"] = len(self._refusals)
        self._statuses.update(recent)
        values = {"ok rate (Hz)": recent["ok"] / elapsed, **self._statuses, "compiled": COMPILED}
        if self._fixes:
            _, solve_times, latencies = zip(*self._fixes, strict=True)
            values["mean solve time (s)"] = sum(solve_times) / len(solve_times)
            values["worst latency (s)"] = max(latencies)
        if self._silence():
            self._fix_verdict = STALE, "no frames"
        elif recent.total():
            self._fix_verdict = self._judge_statuses(recent)
        return Report("fix", *self._fix_verdict, values)

    def _judge_statuses(self, recent: Counter[str]) -> tuple[bytes, str]:
        if recent["ok"] >= _MOSTLY * recent.total():
            return (WARN, f"ok: {warning}") if (warning := self._reasons["ok"]) else (OK, "ok")
        status = max(recent.keys() - {"ok"}, key=lambda status: recent[status])
        return WARN if recent["ok"] else ERROR, f"{status}: {self._reasons[status]}"

    def _anchor_report(self) -> Report:
        values: dict[str, object] = {}
        if self._fixes:
            health = AnchorHealth(self._site, [fix for fix, _, _ in self._fixes])
            self._missing += health.missing
            self._faulty += health.faulty
            (level, message), values = health.verdict(), health.residual_values()
            if "faulty" in health.states():
                message += f". If its cable is sound, {self._advice}"
            self._anchor_verdict = level, message
        elif self._silence() or self._refusals:
            self._anchor_verdict = STALE, "no fix to judge them by"
        for label, counts in (("excluded", self._faulty), ("missing", self._missing)):
            pairs = zip(self._site.channels, counts, strict=True)
            values |= {f"{id_} {label}": n for id_, n in pairs}
        return Report("anchors", *self._anchor_verdict, values)
