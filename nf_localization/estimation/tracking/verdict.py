"""Turns the filter's state into an estimate, or into the reason why there is none."""

from typing import Any

import numpy as np

from nf_localization.estimation.tracking.diagnosis.finding import Diagnosis, Finding
from nf_localization.estimation.tracking.estimate import Estimate
from nf_localization.estimation.tracking.filter import SILENCE
from nf_localization.estimation.tracking.imm.belief import POSITION
from nf_localization.estimation.tracking.motion.model import MotionModel
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.estimation.tracking.state import State
from nf_localization.model import Coupling, Site

_SEVERITY = {"ok": 0, "coasting": 1, "no_heading": 2, "lost": 3}
COASTING = "coasting: the anchors are silent"
_NOTHING = Finding("")
_VAGUE = "too uncertain: the anchors that answer do not place the coil"


class Judge:
    def __init__(
        self, site: Site, settings: TrackerSettings, model: MotionModel, diagnosis: Diagnosis
    ) -> None:
        self._ids, self._size = site.ids, site.size
        self._settings, self._model, self._diagnosis = settings, model, diagnosis
        self._coupling = Coupling(site) if site.error_map else None

    def estimate(self, state: State, t: float, of_inputs: Finding | None) -> Estimate:
        """For `t`, from the last state up to then. `of_inputs` is what is amiss with the frames."""
        fields: dict[str, Any] = {}
        findings = [of_inputs] if of_inputs else []
        if reason := self._why_no_pose(state, t):
            findings = [Finding(of_inputs.reason if of_inputs else reason, "lost")]
        elif state.belief is not None:
            fields = self._model.report(state.belief, state.t, t)
            findings += self._diagnosis.review(fields)
            self._add_site_errors(fields)
            if self.is_coasting(state, t):
                findings.append(Finding(COASTING, "coasting"))
        worst, warning = _NOTHING, ""
        if findings:
            worst = max(findings, key=lambda each: _SEVERITY[each.status])
            warning = "; also ".join(each.reason for each in findings if each.status == "ok")
        return Estimate(
            t,
            worst.status,
            "" if worst.status == "ok" else worst.reason,
            **({} if worst.status == "lost" else fields),
            residuals=state.residuals.copy(),
            excluded=tuple(self._ids[anchor] for anchor in state.faulty),
            warning=warning,
        )

    def is_coasting(self, state: State, t: float) -> bool:
        """Frames whose stamps are early wait for the odometry, which is no silence."""
        excess = t - state.corrected_at - self._settings.max_delay
        return excess > 0 and (not state.belief or excess > -self._model.clock_offset(state.belief))

    def _why_no_pose(self, state: State, t: float) -> str:
        if state.belief is None or state.reason:
            return state.reason
        if t > state.corrected_at + self._settings.coast_time:
            return SILENCE
        return _VAGUE if state.belief.is_vague(self._size) else ""

    def _add_site_errors(self, fields: dict[str, Any]) -> None:
        if self._coupling:
            errors = self._coupling.errors(fields["coil_position"], fields["axis"])
            fields["covariance"][POSITION, POSITION] += errors.shift
            fields["covariance"][3:, 3:] += errors.turn * np.eye(3)
