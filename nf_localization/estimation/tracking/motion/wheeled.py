"""A wheeled base of any kind, whose odometry predicts the coil. Its errors are in the state."""

import cmath
import math
from typing import Any

import numpy as np

from nf_localization.estimation.tracking.imm.belief import POSITION, Belief
from nf_localization.estimation.tracking.imm.correction import Poses
from nf_localization.estimation.tracking.inputs.odometry import OdometryLog
from nf_localization.estimation.tracking.inputs.strides import CRAWL
from nf_localization.estimation.tracking.motion import base_report, headings, kinematics, robots
from nf_localization.estimation.tracking.motion.layout import CLOCK, MOUNT_X, STATES, YAW
from nf_localization.estimation.tracking.motion.model import Hint, MotionModel
from nf_localization.estimation.tracking.motion.mount import Mount
from nf_localization.estimation.tracking.settings import TrackerSettings

_ROUGH_TRUST = 0.3  # since an error of a rough mode lasts for some frames
_HINT_STDS = np.array([0.03, 0.03, 0.0025])  # site diagonals: in a room, RViz's 0.5 m and a sill


class WheeledModel(MotionModel):
    mode_odds = robots.MODE_ODDS

    def __init__(
        self, size: float, settings: TrackerSettings, odometry: OdometryLog, has_twist: bool = False
    ) -> None:
        self._size, self._settings, self._odometry = size, settings, odometry
        self.mount = Mount(settings, has_twist)
        size = robots.size_around(size, settings.coil_offset)
        self._noise = robots.noise_densities(size, settings)
        self._prior_stds = robots.prior_stds(size)
        self._poses, self._scratch = Poses.empty((0, 0), STATES), kinematics.new_scratch()

    def objection(self, poses: np.ndarray, covariance: np.ndarray) -> str:
        return self.mount.objection(poses, covariance)

    def start(self, poses: np.ndarray, covariance: np.ndarray, earlier: Belief | None) -> Belief:
        std = 3 * math.sqrt(covariance[POSITION, POSITION].trace())
        return self._start_at(poses[0, 0], np.full(3, std), earlier)

    def hinted(self, belief: Belief | None, hint: Hint, is_placed: bool) -> Belief:
        """Its position counts unless the anchors place the coil. Motion overrules its yaw."""
        if belief is None or not is_placed:
            coil = hint.position + cmath.rect(1, hint.yaw) * self.mount.lever
            position = np.array([coil.real, coil.imag, self.mount.height])
            belief = self._start_at(position, _HINT_STDS * self._size, belief)
        elif belief.is_alone(belief.leader[0]):
            return belief
        return headings.ring(belief, hint.yaw, headings.RING_STD / 2)

    def retimed(self, belief: Belief, clock_offset: float) -> Belief:
        """What was learnt at another offset is worthless, and the heading is a mere hint."""
        gaussian = belief.gaussians[belief.leader]
        stds = 3 * np.sqrt(np.abs(gaussian[1:].diagonal()[POSITION]))
        fresh = self._start_at(gaussian[0, POSITION], stds, belief, clock_offset)
        fresh.means[..., CLOCK + 1 :] = 0.0
        return headings.ring(fresh, gaussian[0, YAW], headings.RING_STD / 2)

    def reduced(self, belief: Belief) -> Belief:
        return headings.reduced(belief)

    def trust(self, belief: Belief) -> float:
        """Slip and noise let a family fit better by luck. A ring of headings needs all evidence.

        But an upright coil that stands shows nothing, and hours of that would tilt the odds.
        """
        (speed, rate, band), slow = self._odometry.motion, CRAWL * self._size
        if self.mount.is_upright and speed < slow / 10 and rate < kinematics.STILL:
            return 0.0
        noise, (row, mode) = band / slow, belief.leader
        if not ((noise or mode) and belief.is_alone(row)):
            return 1.0
        return min(_ROUGH_TRUST if mode else 1.0, 1 / (1 + 2 * noise))

    def clock_offset(self, belief: Belief) -> float:
        return belief.gaussians.item(*belief.leader, 0, CLOCK)

    def predict(self, belief: Belief, start: float, end: float) -> Belief:
        belief = belief.mixed(self.mode_odds, float(end - start))
        kinematics.advance_all(*self._drive(), float(start), float(end), *belief[:2])
        return belief

    def poses(self, belief: Belief) -> Poses:
        if len(self._poses.values) != len(belief.weights):
            self._poses = Poses.empty(belief.weights.shape, STATES)
        base_report.fill_poses(self.mount.pose, *belief[:2], *self._poses)
        return self._poses

    def report(self, belief: Belief, start: float, end: float) -> dict[str, Any]:
        copies, pose, twist = np.zeros((2, 1 + STATES, STATES)), np.zeros((3, 3)), np.zeros((7, 6))
        given = *self._drive(), self.mount.pose, float(start), float(end)
        base_report.fill_report(*given, *belief[:2], *belief.leader, copies, pose, twist)
        return base_report.report_fields(copies[0], pose, twist)

    def _start_at(
        self, position: np.ndarray, stds: np.ndarray, earlier: Belief | None, clock: float = 0.0
    ) -> Belief:
        """What an earlier belief has learnt of the odometry is kept as a first guess."""
        means, all_stds = np.zeros_like(self._prior_stds), self._prior_stds.copy()
        means[:, POSITION], all_stds[:, POSITION], learnt = position, stds, slice(CLOCK, MOUNT_X)
        if earlier is not None:
            reach, clock = 3 * all_stds[:, learnt], clock or self.clock_offset(earlier)
            means[:, learnt] = earlier.means[earlier.leader][learnt].clip(-reach, reach)
        is_timed = all_stds[:, CLOCK] > 0
        means[is_timed, CLOCK], sigmas = clock, clock / all_stds[-1, CLOCK]
        odds = robots.FAMILY_ODDS * np.where(is_timed, 1.0, math.exp(-4 * min(sigmas**2, 10.0)))
        belief = Belief.of(means, all_stds, odds, self.mode_odds)
        if earlier is None and self._settings.use_initial_yaw:
            return headings.ring(belief, self._settings.initial_yaw, headings.RING_STD / 2)
        return headings.ring(belief, 0.0, math.inf)

    def _drive(self) -> kinematics.Drive:
        return self._odometry.samples, self.mount.pose[0], self._noise, self._scratch
