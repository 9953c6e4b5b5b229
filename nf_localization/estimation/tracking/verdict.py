"""Turns the filter's state into an estimate, or into the reason why there is none."""

import math
from typing import Any

import numpy as np

from nf_localization.estimation.tracking.base_estimate import base_pose, base_twist
from nf_localization.estimation.tracking.belief import POSITION, Belief
from nf_localization.estimation.tracking.estimate import Estimate
from nf_localization.estimation.tracking.hand_held import HandHeldModel, coil_motion
from nf_localization.estimation.tracking.monitors import lever_error
from nf_localization.estimation.tracking.odometry import Movement
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.estimation.tracking.state import State
from nf_localization.estimation.tracking.wheeled import WheeledModel
from nf_localization.model import Coupling, Site

_LONGEST_LEVER = 0.1  # of the site's diagonal, 1 sigma
_WIDEST_HEADING = math.radians(20)
_MOST_SLIP = 0.5  # of the recent time
_LEVER_DOUBT = 4.0  # standard deviations, from which the covariance covers a lever's error


class Judge:
    def __init__(
        self, site: Site, settings: TrackerSettings, model: WheeledModel | HandHeldModel
    ) -> None:
        self._ids, self._size = site.ids, site.size
        self._settings, self._model = settings, model
        self._coupling = Coupling(site) if site.error_map else None

    def estimate(self, state: State, moved: Movement) -> Estimate:
        """`moved` is the odometry's latest step."""
        excluded = tuple(self._ids[anchor] for anchor in state.faulty.nonzero()[0])
        anchors: dict[str, Any] = {"residuals": state.residuals.copy(), "excluded": excluded}
        fields = self._fields(state, moved)
        if isinstance(fields, str):
            return Estimate(state.t, "lost", fields, **anchors)
        if variance := state.misfit.position_variance:
            fields["covariance"][POSITION, POSITION] += variance * np.eye(3)
        if self._coupling:
            errors = self._coupling.errors(fields["coil_position"], fields["axis"])
            fields["covariance"][POSITION, POSITION] += errors.shift
            fields["covariance"][3:, 3:] += errors.turn * np.eye(3)
        status, reason = self._status(state, fields)
        return Estimate(state.t, status, reason, **fields, **anchors)

    def is_coasting(self, state: State) -> bool:
        return state.t > state.corrected_at + self._settings.max_delay

    def _fields(self, state: State, moved: Movement) -> dict[str, Any] | str:
        """The pose as fields of an `Estimate`, or why there is none."""
        belief = state.belief
        if belief is None or state.trouble:
            return state.trouble
        if belief.is_vague(self._size):
            return "too uncertain: the anchors that answer do not place the coil"
        if isinstance(self._model, HandHeldModel):
            return coil_motion(belief)
        return self._base_fields(self._model, state, belief, moved)

    def _base_fields(
        self, model: WheeledModel, state: State, belief: Belief, moved: Movement
    ) -> dict[str, Any] | str:
        error, information = lever_error(state.lever_evidence, _LONGEST_LEVER * self._size)
        if reason := model.mismatch(belief) or model.mount.lever_complaint(error, information):
            return reason
        if state.slip.share > _MOST_SLIP:
            return "bad odometry: it keeps contradicting the anchors; check it and the mount"
        slipping, in_doubt = not state.slip.is_over, error @ information @ error > _LEVER_DOUBT**2
        doubted = model.doubted(belief, state.slip) if slipping else belief
        fields = base_pose(doubted, model.mount, error if in_doubt else None)
        mean = belief.means[belief.leader]
        fields["coil_position"], fields["axis"] = mean[POSITION].copy(), model.axis(mean)
        return fields | base_twist(belief, fields["yaw"], moved, slipping, self._settings)

    def _status(self, state: State, fields: dict[str, Any]) -> tuple[str, str]:
        if "yaw" in fields and fields["covariance"][5, 5] > _WIDEST_HEADING**2:
            return "no_heading", "no heading: drive a little, or give an initial pose"
        if self.is_coasting(state):
            return "coasting", "coasting: the anchors are silent"
        return "ok", ""
