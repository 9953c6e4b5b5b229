"""Turns the filter's state into an estimate, or into the reason why there is none."""

from typing import Any

import numpy as np

from nf_localization.estimation.tracking.diagnosis.base import BaseDiagnosis
from nf_localization.estimation.tracking.diagnosis.finding import Finding
from nf_localization.estimation.tracking.estimate import Estimate
from nf_localization.estimation.tracking.filter import SILENCE
from nf_localization.estimation.tracking.motion.model import MotionModel
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.estimation.tracking.state import State
from nf_localization.model import Site

_BY_SEVERITY = "ok", "coasting", "no_heading", "lost"
COASTING = "coasting: the anchors are silent"
_AVERAGED = 100.0  # frames: more than the filter averages while it moves
_NOTHING = Finding("")
_VAGUE = "too uncertain: the anchors that answer do not place the coil"


class Judge:
    def __init__(
        self,
        site: Site,
        settings: TrackerSettings,
        model: MotionModel,
        diagnosis: BaseDiagnosis | None,
    ) -> None:
        self._size, self._no_residuals = site.size, np.full(len(site.channels), np.nan)
        self._settings, self._model, self._diagnosis = settings, model, diagnosis

    def estimate(self, state: State, t: float, of_inputs: Finding | None) -> Estimate:
        """For `t`, from the last state up to then. `of_inputs` is what is amiss with the frames."""
        fields: dict[str, Any] = {}
        findings = [of_inputs] if of_inputs else []
        if reason := self._why_no_pose(state, t):
            findings = [Finding(of_inputs.reason if of_inputs else reason, "lost")]
        elif state.belief is not None:
            fields = self._model.report(state.belief, state.t, t)
            findings += self._diagnosis.review(fields) if self._diagnosis else []
            _add_lasting_error(fields["covariance"], state.fit.lasting)
            if self.is_coasting(state, t):
                findings.append(Finding(COASTING, "coasting"))
        worst, warning = _NOTHING, ""
        residuals = state.fit.residuals if len(state.fit.residuals) else self._no_residuals
        if findings:
            worst = max(findings, key=lambda each: _BY_SEVERITY.index(each.status))
            warning = "; also ".join(each.reason for each in findings if each.status == "ok")
        return Estimate(
            t,
            worst.status,
            "" if worst.status == "ok" else worst.reason,
            **({} if worst.status == "lost" else fields),
            residuals=residuals.copy(),
            excluded=state.fit.faulty,
            warning=warning,
        )

    def is_coasting(self, state: State, t: float) -> bool:
        """Frames whose stamps are early wait for the odometry, which is no silence."""
        excess = t - state.fit.t - self._settings.max_delay
        return excess > 0 and (not state.belief or excess > -self._model.clock_offset(state.belief))

    def _why_no_pose(self, state: State, t: float) -> str:
        if state.belief is None or state.reason:
            return state.reason
        if t > state.fit.t + self._settings.coast_time:
            return SILENCE
        return _VAGUE if state.belief.is_vague(self._size) else ""


def _add_lasting_error(covariance: np.ndarray, rows: np.ndarray | None) -> None:
    """The whole error of one frame with these rows, as far as that shows the pose at all."""
    if rows is not None:
        prior = _AVERAGED * covariance
        shared = rows @ prior
        gain = np.linalg.solve(shared @ rows.T + np.eye(len(rows)), shared)
        covariance += gain.T @ gain
