"""All that can be amiss with a wheeled base: its odometry, its clock and its mount."""

import math
from typing import Any

import numpy as np

from nf_localization.estimation.tracking.diagnosis import clocks
from nf_localization.estimation.tracking.diagnosis.finding import Finding
from nf_localization.estimation.tracking.diagnosis.mount import MountCheck
from nf_localization.estimation.tracking.diagnosis.wheels import WheelCheck
from nf_localization.estimation.tracking.estimate import UNKNOWN_ANGLE_VARIANCE
from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.inputs.integrals import STEADY, STRIDE
from nf_localization.estimation.tracking.inputs.odometry import OdometryLog
from nf_localization.estimation.tracking.motion.layout import CLOCK
from nf_localization.estimation.tracking.motion.robots import size_around
from nf_localization.estimation.tracking.settings import TrackerSettings

NO_HEADING = "no heading: drive a little, or give an initial pose"
_WEIGHING = 0.4  # s between windows: two new points. While all fits, it is ten times that
_PROBATION = 2.0  # s that a mistake needs to show, or a filter that has started again to find one
_SLIP_TURNS = np.array([0, 0.15, 0, 0.5, 0.5])  # rad/s: each mode's noise, which may go unseen
_WIDEST_HEADING = math.radians(20)  # a little more than one hypothesis of the ring has
_USUAL_SCALE = 0.03  # wear and load; wheels that are further off misjudge the direction too
_PEAK_MEMORY = 60.0  # s for which a robot that has stopped is expected to drive as fast again


class BaseDiagnosis:
    def __init__(
        self, size: float, settings: TrackerSettings, log: OdometryLog, has_twist: bool
    ) -> None:
        """With a twist, the anchors give the heading whatever the odometry says."""
        self._odometry, self._has_twist, self.mount = log, has_twist, MountCheck(size, settings)
        self._lever = complex(*settings.coil_offset[:2])
        size = size_around(size, settings.coil_offset)
        self._wheels, self._radius = WheelCheck(size, self._lever), size / 20  # of a usual turn
        self._observed_at = self._weighed_at = self._grave_at = self._clear_at = -math.inf
        self._unseen_turn = self._offset = self._top_speed = self._top_rate = 0.0
        self._mistake = ""
        self._findings: list[Finding] = []

    def observe(
        self, t: float, belief: Belief, fix: tuple[np.ndarray, np.ndarray] | None
    ) -> float | None:
        """Takes each belief that the anchors have corrected, and their fix with its covariance.

        Returns an offset between the clocks, if the filter should start anew from that.
        """
        if fix:
            variance = (fix[1].item(0, 0) + fix[1].item(1, 1)) / 2
            self._wheels.add(t, complex(fix[0].item(0), fix[0].item(1)), variance)
        if (elapsed := t - self._observed_at) < 0.95 * STRIDE:
            return None
        self._observed_at, moments = t, belief.moments()
        values, variances = moments[0].tolist(), moments[1:].diagonal().tolist()
        backs_up = self._odometry.samples.item(-1, STEADY) < 0  # most robots mostly drive ahead
        self._note_doubts(belief, values[CLOCK], min(elapsed, 1.0))
        findings = self.mount.findings(belief, values, variances, backs_up)
        clock = values[CLOCK], variances[CLOCK], self._odometry.max_delay
        self._settle(t, findings + clocks.offset_findings(*clock))
        # A reversed yaw makes a base seem to step aside about a pivot.
        unrest = self._wheels.misfit + 2 * self._wheels.sideways * self.mount.has_pivot
        unrest += 10 * belief.habits.item(-1) + (self._wheels.credit < 1)
        if t < self._weighed_at + _WEIGHING / min(max(unrest, 0.1), 1.0):
            return None
        self._weighed_at, lag = t, self._wheels.weigh(self._odometry.samples, t, values[CLOCK])
        self._mistake = self._wheels.mistake(backs_up)
        return lag

    def review(self, fields: dict[str, Any]) -> list[Finding]:
        """Takes the fields of an `Estimate`, and widens its covariance by what is in doubt.

        Either of two clocks may be the right one. The pose is on the odometry's, and that on the
        other lies within 1.5 standard deviations. A first heading counts only while no window of
        the path contradicts it and, if it rests on a pivot, once some have confirmed it.
        """
        findings = [Finding(self._mistake, "no_heading")] if self._mistake else self._findings
        if self._has_twist:
            findings = [Finding(f.reason, f.status.replace("no_heading", "ok")) for f in findings]
        elif not self._mistake and self._wheels.credit < self.mount.has_pivot:
            findings = [*findings, Finding(NO_HEADING, "no_heading")]
        if findings and any(finding.status == "no_heading" for finding in findings):
            self._drop_heading(fields)
            return findings
        covariance, turn = fields["covariance"], self._unseen_turn**2
        if covariance.item(5, 5) + turn > _WIDEST_HEADING**2:
            findings = [*findings, Finding(NO_HEADING, "no_heading")]
        turn += (self._offset * self._top_rate / 1.5) ** 2
        turn += (self._wheels.misfit**2 * _WIDEST_HEADING) ** 2
        level = turn * abs(self._lever) ** 2 + (self._offset * self._top_speed / 1.5) ** 2
        level += self.mount.level_variance
        turn += self.mount.level_variance / self._radius**2
        turn += max(abs(fields["odometry_scale_error"]) - _USUAL_SCALE, 0.0) ** 2 / 4
        covariance.flat[::7] += level, level, self.mount.height_variance, 0, 0, turn
        return findings

    def _note_doubts(self, belief: Belief, offset: float, elapsed: float) -> None:
        """The filter has learnt to allow for its habits, but may miss a turn in a new mode."""
        weights = belief.weights[belief.leader[0]]
        slipping = float(np.maximum(weights / weights.sum() - belief.habits, 0) @ _SLIP_TURNS)
        (speed, rate, _), fading = self._odometry.motion, math.exp(-elapsed / _PEAK_MEMORY)
        self._unseen_turn = math.exp(-elapsed) * self._unseen_turn + slipping * elapsed
        self._top_speed = max(fading * self._top_speed, speed)
        self._top_rate = max(fading * self._top_rate, rate)
        self._offset = max(fading * self._offset, abs(offset), self._wheels.misfit**4 / 2)

    def _settle(self, t: float, findings: list[Finding]) -> None:
        """A warning waits for a mistake that may explain more, and a grave finding lingers."""
        self._clear_at = self._clear_at if findings and not self._mistake else t
        if grave := [finding for finding in findings if finding.status != "ok"]:
            self._findings, self._grave_at = grave, t
        elif t > self._grave_at + _PROBATION:
            self._findings = findings if t > self._clear_at + _PROBATION else []

    def _drop_heading(self, fields: dict[str, Any]) -> None:
        """Leaves what the anchors alone say: the base is on a circle around the coil."""
        variances = fields["covariance"].diagonal().copy()
        variances[:2] += abs(self._lever) ** 2
        variances[5] = UNKNOWN_ANGLE_VARIANCE
        fields["covariance"] = np.diag(variances)
        fields["position"][:2] = fields["coil_position"][:2]
        fields["twist_covariance"] += 4 * (fields["twist"] @ fields["twist"]) * np.eye(6)
