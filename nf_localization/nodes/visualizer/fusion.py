"""What the nodes that place this robot's base say on /diagnostics."""

import time
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from nf_localization.nodes.common.diagnostics import OK, WARN
from nf_localization.nodes.visualizer import shapes

_PATIENCE = 3.0
"""Seconds. Reports come once a second."""
_SUBJECTS = ("pose", "tf", "base_pose")
_HEADLINES = {"lost": "TRACKER LOST", "coasting": "COASTING", "no_heading": "NO HEADING"}


class Complaint(NamedTuple):
    headline: str
    reason: str
    colour: shapes.Colour


class FusionWatch:
    """Nodes are known by their namespace and their entries, so they may have been renamed."""

    def __init__(self, namespace: str) -> None:
        self._namespace = namespace.rstrip("/")
        self._entries: dict[str, tuple[float, DiagnosticStatus]] = {}

    @property
    def has_tracker(self) -> bool:
        return "pose" in self._entries

    def on_diagnostics(self, message: DiagnosticArray) -> None:
        for entry in message.status:
            node, _, subject = entry.name.partition(": ")
            if node.rpartition("/")[:2] == (self._namespace, "/") and subject in _SUBJECTS:
                self._entries[subject] = time.monotonic(), entry

    def clear(self) -> None:
        self._entries.clear()

    def complaint(self) -> Complaint | None:
        ages = {key: time.monotonic() - arrival for key, (arrival, _) in self._entries.items()}
        if ages.get("pose", 0) > _PATIENCE:
            reason = f"no report from the tracker for {ages['pose']:.0f} s"
            return Complaint("TRACKER STOPPED", reason, shapes.RED)
        recent = [self._entries[key][1] for key in _SUBJECTS if ages.get(key, 1e9) <= _PATIENCE]
        troubled = [entry for entry in recent if entry.level != OK]
        return _complaint_of(max(troubled, key=_gravity)) if troubled else None


def _status_of(entry: DiagnosticStatus) -> str:
    return next((pair.value for pair in entry.values if pair.key == "status"), "")


def _gravity(entry: DiagnosticStatus) -> tuple[bool, bytes]:
    """A pose that is not `ok` is the cause of whatever else is amiss."""
    return _status_of(entry) in _HEADLINES, entry.level


def _complaint_of(entry: DiagnosticStatus) -> Complaint:
    word, colour = ("WARNING", shapes.YELLOW) if entry.level == WARN else ("ERROR", shapes.RED)
    return Complaint(_HEADLINES.get(_status_of(entry), word), entry.message, colour)
