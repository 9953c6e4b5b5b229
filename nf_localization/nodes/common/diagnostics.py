"""/diagnostics as REP 107 asks: once a second, with entries named after the node."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from nf_localization.nodes.common import qos
from nf_localization.nodes.common.site_node import SiteNode

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
STALE = DiagnosticStatus.STALE


@dataclass(frozen=True)
class Report:
    """One entry of /diagnostics."""

    subject: str
    level: bytes
    message: str
    values: Mapping[str, object] = field(default_factory=dict)


class DiagnosticsPublisher:
    """Publishes what `report` returns. Its argument is the seconds since it was last called.

    A warning or error is also logged, at most every ten seconds and only when it has changed.
    """

    def __init__(self, node: SiteNode, report: Callable[[float], Iterable[Report]]) -> None:
        self._node, self._report = node, report
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", qos.OUTPUT)
        self._last_time = time.monotonic()
        self._logged: dict[str, tuple[str, float]] = {}
        node.create_steady_timer(1.0, self._publish)

    def _publish(self) -> None:
        previous, self._last_time = self._last_time, time.monotonic()
        reports = list(self._report(self._last_time - previous))
        message = DiagnosticArray(status=[self._status(report) for report in reports])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        for report in reports:
            self._log(report)

    def _log(self, report: Report) -> None:
        logged, when = self._logged.get(report.subject, ("", -math.inf))
        if report.level in (OK, STALE):
            self._logged[report.subject] = "", when
        elif report.message != logged and self._last_time - when > 10:
            self._logged[report.subject] = report.message, self._last_time
            self._node.get_logger().warning(f"{report.subject}: {report.message}")

    def _status(self, report: Report) -> DiagnosticStatus:
        name = self._node.get_fully_qualified_name()
        return DiagnosticStatus(
            name=f"{name}: {report.subject}",
            hardware_id=name,
            level=report.level,
            message=report.message,
            values=[KeyValue(key=key, value=_text(value)) for key, value in report.values.items()],
        )


def _text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
