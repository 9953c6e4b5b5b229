"""A wheeled base of any kind, whose odometry predicts the coil. Its errors are in the state."""

import cmath
import math
from typing import Any

import numpy as np

from nf_localization.estimation.fix import Fix
from nf_localization.estimation.tracking.imm.belief import GAIN, POSITION, Belief
from nf_localization.estimation.tracking.inputs.odometry import OdometryLog
from nf_localization.estimation.tracking.motion import headings, robots
from nf_localization.estimation.tracking.motion.base_frame import fill_coil
from nf_localization.estimation.tracking.motion.base_report import (
    REPORT_ROWS,
    fill_report,
    report_fields,
)
from nf_localization.estimation.tracking.motion.kinematics import Drive, advance_all
from nf_localization.estimation.tracking.motion.layout import (
    CLOCK,
    MOVING_STATES,
    SCALE,
    STATES,
    TURN_SCALE,
)
from nf_localization.estimation.tracking.motion.model import (
    Coil,
    Hint,
    MotionModel,
    fix_stds,
    gain_noise,
)
from nf_localization.estimation.tracking.motion.mount import STEEPEST_FLOOR, TILT_TOLERANCE, Mount
from nf_localization.estimation.tracking.settings import TrackerSettings
from nf_localization.model import Site

_KNOWN_CLOCK = 0.01  # s
_HINT_STDS = np.array([0.03, 0.03, 0.0025])  # of the site's diagonal


class WheeledModel(MotionModel):
    """Without a `site` it serves fixes of the position alone."""

    states = STATES
    mode_odds = robots.MODE_ODDS
    fewest_for_a_jolt = 4
    is_measured = True

    def __init__(
        self,
        size: float,
        settings: TrackerSettings,
        odometry: OdometryLog,
        site: Site | None = None,
    ) -> None:
        self._size, self._settings, self._odometry = size, settings, odometry
        self.mount, size = Mount(settings), robots.size_around(size, settings.coil_offset)
        odometry.roughness.declared = settings.speed_noise, settings.yaw_noise
        self._is_signed = not site or site.amplitudes == "signed"
        self._anchors = site.stacked("position") if site else np.empty((0, 3))
        self._noise = robots.noise_densities(size, settings, gain_noise(site) if site else 0.0)
        self._coil = Coil.empty((0, 0), STATES)
        self._scratch = np.empty((2, MOVING_STATES, STATES))
        self._prior_stds = robots.prior_stds(size)
        self._prior_stds[:, GAIN] = 0.2 if site and site.free_gain else 0.0

    def objection(self, fix: Fix) -> str:
        tolerance = TILT_TOLERANCE + STEEPEST_FLOOR + 4 * fix_stds(fix)[1]
        return self.mount.axis_complaint(fix.axis[2], tolerance, self._is_signed)

    def start(self, fix: Fix, earlier: Belief | None) -> Belief:
        """The fix's nearest anchor may lie."""
        nearest = np.linalg.norm(self._anchors - fix.position, axis=1).min()
        std = max(3 * fix_stds(fix)[0], 0.1 * nearest)
        return self.start_at(fix.position, np.full(3, std), earlier, fix.agent_gain)

    def start_at(
        self, position: np.ndarray, stds: np.ndarray, earlier: Belief | None, gain: float = 1.0
    ) -> Belief:
        """What an earlier belief has learnt of the odometry is kept as a first guess."""
        means, all_stds = np.zeros_like(self._prior_stds), self._prior_stds.copy()
        means[:, POSITION], all_stds[:, POSITION] = position, stds
        means[:, SCALE : TURN_SCALE + 1], means[:, GAIN] = 1.0, math.log(gain)
        if earlier is not None:
            learnt = earlier.means[earlier.leader][SCALE:GAIN] - means[0, SCALE:GAIN]
            reach = 3 * all_stds[:, SCALE:GAIN]
            means[:, SCALE:GAIN] += learnt.clip(-reach, reach)
        belief = Belief.of(means, all_stds, robots.FAMILY_ODDS, self.mode_odds)
        if earlier is None and self._settings.use_initial_yaw:
            return headings.ring(belief, self._settings.initial_yaw, headings.RING_STD / 2)
        return headings.ring(belief, 0.0, math.inf)

    def hinted(self, belief: Belief | None, hint: Hint, is_placed: bool) -> Belief | None:
        """Motion overrules the hint's heading."""
        if belief is None or not is_placed:
            coil = hint.position + cmath.rect(1, hint.yaw) * self.mount.lever
            position = np.array([coil.real, coil.imag, self.mount.height])
            belief = self.start_at(position, _HINT_STDS * self._size, belief)
        elif np.count_nonzero(belief.families == belief.families[belief.leader[0]]) == 1:
            return belief
        return headings.ring(belief, hint.yaw, headings.RING_STD / 2)

    def reduced(self, belief: Belief) -> Belief:
        return headings.reduced(belief)

    def is_provisional(self, belief: Belief) -> bool:
        """The clock's offset shows only against the odometry on both sides of a frame.

        Rates that look back only also share their noise with the step, and so mimic an offset.
        """
        row, mode = belief.leader
        is_open = belief.gaussians.item(-1, mode, 1 + CLOCK, CLOCK) > _KNOWN_CLOCK**2
        return is_open and bool(self._odometry.roughness.reach or mode or belief.families[row])

    def clock_offset(self, belief: Belief) -> float:
        return belief.gaussians.item(*belief.leader, 0, CLOCK)

    def predict(self, belief: Belief, start: float, end: float) -> Belief:
        belief = belief.mixed(self.mode_odds, float(end - start))
        advance_all(*self._drive(), float(start), float(end), *belief[:2], self._scratch)
        return belief

    def coil(self, belief: Belief, t: float) -> Coil:
        if len(self._coil.values) != len(belief.weights):
            self._coil = Coil.empty(belief.weights.shape, STATES)
        given = self._odometry.samples, float(t), self.mount.offset, self.mount.axes
        fill_coil(*given, *belief[:2], *self._coil)
        return self._coil

    def report(self, belief: Belief, start: float, end: float) -> dict[str, Any]:
        copy, report = np.zeros((1 + belief.gaussians.shape[2], STATES)), np.zeros((REPORT_ROWS, 6))
        given = (
            *self._drive(),
            self.mount.axes,
            float(start),
            float(end),
            *belief[:2],
            *belief.leader,
        )
        fill_report(*given, self._scratch, copy, report)
        return report_fields(report)

    def _drive(self) -> Drive:
        log = self._odometry
        return log.samples, log.roughness.traits, self.mount.offset, self._noise
