"""/diagnostics as REP 107 asks: once a second, with entries named after the node."""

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

    A warning or error is also logged when it has changed: at once if its cause, which is what
    stands before the colon, is new, and otherwise at most every ten seconds.
    """

    def __init__(self, node: SiteNode, report: Callable[[float], Iterable[Report]]) -> None:
        self._node, self._report = node, report
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", qos.OUTPUT)
        self._last_time = time.monotonic()
        self._logged: dict[str, str] = {}
        self._log_times: dict[tuple[str, str], float] = {}
        node.create_steady_timer(1.0, self._publish)

    def _publish(self) -> None:
        previous, self._last_time = self._last_time, time.monotonic()
        reports = list(self._report(self._last_time - previous))
        message = DiagnosticArray(status=[self._status(report) for report in reports])
        if (refusal := self._node.site_refusal) is not None:
            site = Report("site", WARN if refusal else OK, refusal or "the new file is in use")
            message.status.append(self._status(site))
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        for report in reports:
            self._log(report)

    def _log(self, report: Report) -> None:
        cause = report.subject, report.message.partition(":")[0]
        self._log_times = {c: t for c, t in self._log_times.items() if t > self._last_time - 10}
        if report.level in (OK, STALE):
            self._logged.pop(report.subject, None)
        elif report.message != self._logged.get(report.subject) and cause not in self._log_times:
            self._logged[report.subject], self._log_times[cause] = report.message, self._last_time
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
