"""All that can be amiss with a wheeled base: its odometry, its clock and its mount."""

import math
from collections import deque
from typing import Any

import numpy as np

from nf_localization.estimation.tracking.diagnosis import clocks, wheels
from nf_localization.estimation.tracking.diagnosis.finding import UNEXPLAINED, Diagnosis, Finding
from nf_localization.estimation.tracking.diagnosis.mount import MountCheck
from nf_localization.estimation.tracking.estimate import UNKNOWN_ANGLE_VARIANCE
from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.inputs import odometry as log
from nf_localization.estimation.tracking.motion.layout import CLOCK, TURN_SCALE
from nf_localization.estimation.tracking.motion.robots import size_around
from nf_localization.estimation.tracking.settings import TrackerSettings

HISTORY = wheels.WINDOW + 2 * wheels.LONGEST_LAG + 1
"""Seconds of odometry that the log must keep."""
NO_HEADING = "no heading: drive a little, or give an initial pose"
_SAMPLING = 0.095  # s between observations
_WEIGHING, _CALM_WEIGHING = 0.4, 3.0  # s between windows
_CALM = 0.01  # of the recent time in the two wildest modes
_HOLD = 1.5  # s
_PROBATION = 2.0  # s before a warning, in which a mistake may turn out to explain more
_SLIP_MEMORY = 1.0  # s
_SLIP_TURNS = np.array([0.0, 0.15, 0.0, 0.5, 0.5])  # rad/s that each mode may turn a base unnoticed
_WIDEST_HEADING = math.radians(20)
_MOST_SLIP = 0.2  # of the recent time


class BaseDiagnosis(Diagnosis):
    def __init__(
        self, site_size: float, settings: TrackerSettings, odometry: log.OdometryLog
    ) -> None:
        self._odometry, self._lever = odometry, complex(*settings.coil_offset[:2])
        self._mount, self._wheels = (
            MountCheck(site_size, settings),
            wheels.WheelCheck(size_around(site_size, settings.coil_offset), self._lever),
        )
        self._path: deque[tuple[float, complex]] = deque(maxlen=round(HISTORY / _SAMPLING))
        self._grave: list[Finding] = []
        self._observed_at = self._weighed_at = self._grave_at = self._clear_at = -math.inf
        self._unseen_turn = self._slip_share = 0.0
        self._widening = np.zeros((6, 6))
        self._mistake: Finding | None = None
        self._findings: list[Finding] = []

    def set_settings(self, settings: TrackerSettings) -> None:
        self._mount.set_settings(settings)

    def observe(self, t: float, belief: Belief) -> None:
        if (elapsed := t - self._observed_at) < _SAMPLING:
            return
        self._observed_at, self._slip_share = t, belief.habits.item(-1)
        moments = belief.moments()
        values, variances = moments[0].tolist(), moments[1:].diagonal().tolist()
        slipping, elapsed = _slipping(belief), min(elapsed, _SLIP_MEMORY)
        self._unseen_turn = (
            math.exp(-elapsed / _SLIP_MEMORY) * self._unseen_turn + slipping * elapsed
        )
        backs_up = self._odometry.samples.item(-1, log.AHEAD) < 0  # most robots mostly drive ahead
        self._path.append((t, complex(*values[:2])))
        self._findings = self._held(t, self._mount.findings(values, variances, backs_up))
        self._mount.cover(*belief.best_of_last_family())
        if abs(values[CLOCK]) > max(clocks.NOTABLE_OFFSET, 4 * math.sqrt(abs(variances[CLOCK]))):
            self._findings.append(Finding(clocks.offset_reason(values[CLOCK])))
        self._clear_at = self._clear_at if self._findings else t
        self._widening = self._doubts(values[CLOCK])

        is_calm = belief.habits.item(-2) + self._slip_share < _CALM
        is_calm = is_calm and not (self._mistake or self._findings or self._odometry.is_broken)
        if t > self._weighed_at + (_CALM_WEIGHING if is_calm else _WEIGHING):
            self._weighed_at = t
            times, coils = map(np.array, zip(*self._path, strict=True))
            self._wheels.weigh(self._odometry.samples, times, coils, values[CLOCK])
            learnt = values[CLOCK], values[TURN_SCALE]
            self._mistake = self._wheels.finding(*learnt, self._odometry.max_delay, backs_up)
        if self._mistake:  # it would also mislead the filter about the mount and the clock
            self._findings, self._clear_at = [self._mistake], t
        elif t < self._clear_at + _PROBATION:
            self._findings = [finding for finding in self._findings if finding.status != "ok"]

    def review(self, fields: dict[str, Any]) -> list[Finding]:
        if self._findings and any(finding.status == "no_heading" for finding in self._findings):
            self._drop_heading(fields)
            return self._findings
        covariance = fields["covariance"]
        covariance += self._widening
        if covariance.item(5, 5) > _WIDEST_HEADING**2:
            return [*self._findings, Finding(self._why_no_heading(), "no_heading")]
        return self._findings

    def _held(self, t: float, findings: list[Finding]) -> list[Finding]:
        """A filter that has started again needs a moment to find the same fault."""
        if grave := [finding for finding in findings if finding.status != "ok"]:
            self._grave, self._grave_at = grave, t
        return findings if grave or t > self._grave_at + _HOLD else [*self._grave]

    def _doubts(self, clock_offset: float) -> np.ndarray:
        """Of slip, of the mount, and of which clock is right if the odometry's stamps are late."""
        late, twist = min(clock_offset, 0.0), self._odometry.twist
        turn = self._unseen_turn**2 + (late * twist.rate) ** 2
        level = turn * abs(self._lever) ** 2 + abs(late * twist.velocity) ** 2
        level += self._mount.level_variance
        doubts = np.zeros((6, 6))
        doubts.flat[::7] = level, level, self._mount.height_variance, 0, 0, turn
        return doubts

    def _why_no_heading(self) -> str:
        if slow := clocks.slow_reason(self._odometry.period, self._odometry.max_delay):
            return slow
        return UNEXPLAINED if self._slip_share > _MOST_SLIP else NO_HEADING

    def _drop_heading(self, fields: dict[str, Any]) -> None:
        """Leaves what the anchors alone say: the base is on a circle around the coil."""
        variances = fields["covariance"].diagonal().copy()
        variances[:2] += abs(self._lever) ** 2
        variances[5] = UNKNOWN_ANGLE_VARIANCE
        fields["covariance"], fields["position"][:2] = (
            np.diag(variances),
            fields["coil_position"][:2],
        )
        fields["twist_covariance"] += 4 * (fields["twist"] @ fields["twist"]) * np.eye(6)


def _slipping(belief: Belief) -> float:
    """The rate of turn that the filter may miss now. It has learnt to allow for its habits."""
    weights = belief.weights[belief.leader[0]]
    return float(np.maximum(weights / weights.sum() - belief.habits, 0) @ _SLIP_TURNS)
