"""The pose of a level base, from single fixes of its coil."""

import cmath
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from nf_localization.estimation.tracking.diagnosis import clocks
from nf_localization.estimation.tracking.diagnosis.base import NO_HEADING, BaseDiagnosis
from nf_localization.estimation.tracking.diagnosis.wheels import HISTORY
from nf_localization.estimation.tracking.estimate import UNKNOWN_ANGLE_VARIANCE
from nf_localization.estimation.tracking.imm.belief import Belief
from nf_localization.estimation.tracking.inputs.measurement import Measurement
from nf_localization.estimation.tracking.inputs.odometry import OdometryLog
from nf_localization.estimation.tracking.motion.kinematics import LONGEST_CLOCK_OFFSET
from nf_localization.estimation.tracking.motion.robots import size_around
from nf_localization.estimation.tracking.motion.wheeled import WheeledModel
from nf_localization.estimation.tracking.rehearsal import rehearse
from nf_localization.estimation.tracking.settings import TrackerSettings

_FIX_PERIOD = 0.035  # s; more fixes than this would cost time and add little to the heading


class BaseLocator:
    """Takes the coil's mount off each fix, with the heading that the tracker's model finds.

    As far as the heading is unknown, the position stays at the coil and its covariance covers the
    circle on which the base can be. The position is never smoothed, as a filter will take it.
    """

    def __init__(
        self, site_size: float, coil_offset: Sequence[float], trust_mount: bool = False
    ) -> None:
        self._size, self._trust_mount = site_size, trust_mount
        self.reason = ""
        """What is amiss with the odometry, its clock or the mount."""
        self._odometry = OdometryLog(site_size, TrackerSettings().max_delay)
        self.set_mount(coil_offset)
        rehearse(True)

    def set_mount(self, coil_offset: Sequence[float]) -> None:
        """The heading is then found anew."""
        self._lever, self._height = complex(*coil_offset[:2]), coil_offset[2]
        self.reset()

    def reset(self) -> None:
        offset = self._lever.real, self._lever.imag, 0.0  # the fixes' heights are left to them
        size = size_around(self._size, (abs(self._lever), self._height))
        settings = TrackerSettings(coil_offset=offset, trust_mount=self._trust_mount)
        self._model = WheeledModel(size, settings, self._odometry)
        self._diagnosis = BaseDiagnosis(size, settings, self._odometry, has_twist=False)
        self._waiting: deque[tuple[float, np.ndarray, np.ndarray]] = deque(maxlen=200)
        self._belief: Belief | None = None
        self._believed_at = self._queued_at = -math.inf

    def add_odometry(self, time: float, position: complex, yaw: float) -> None:
        if not (abs(position) < 1e15 and abs(yaw) < 1e15):
            return
        if time < self._odometry.stamps.stamp - self._odometry.max_delay:
            self._odometry = OdometryLog(self._size, self._odometry.max_delay)
            self.reset()
        self._odometry.add(time, position, yaw)
        self._odometry.forget_before(time - HISTORY - LONGEST_CLOCK_OFFSET)

    def locate(
        self, time: float, position: Sequence[float], covariance: np.ndarray
    ) -> tuple[tuple[float, float, float], float, np.ndarray]:
        """The base's position, yaw and covariance (6, 6), from the coil's."""
        coil, lever, yaw = complex(*position[:2]), 0j, 0.0
        doubt, yaw_variance = abs(self._lever) ** 2, UNKNOWN_ANGLE_VARIANCE
        if self._follow(time, np.array(position[:2], dtype=float), covariance[:2, :2]):
            lever, doubt, yaw, yaw_variance = self._lever_at(time)
        (xx, xy, _), (_, yy, _), (_, _, zz) = covariance[:3, :3].tolist()
        angles = UNKNOWN_ANGLE_VARIANCE, UNKNOWN_ANGLE_VARIANCE, yaw_variance
        result = np.diag([xx + doubt, yy + doubt, zz, *angles])
        # No other cross terms: two_d_mode would keep them while it overwrites their variances.
        result[0, 1] = result[1, 0] = xy
        base = coil - lever
        return (base.real, base.imag, position[2] - self._height), yaw, result

    def _follow(self, time: float, coil: np.ndarray, covariance: np.ndarray) -> bool:
        """Filters the fixes that the odometry covers. Returns whether there is a fresh belief."""
        odometry = self._odometry
        lead = time - odometry.end
        self.reason = clocks.stuck_reason("the odometry's messages", odometry.stamps)
        if not abs(lead) < LONGEST_CLOCK_OFFSET:
            if len(odometry.samples) and not self.reason:
                apart = clocks.apart_reason(lead, LONGEST_CLOCK_OFFSET)
                self.reason = apart if time else clocks.ZERO
            return False
        if time < self._queued_at - odometry.max_delay:
            self.reset()
        if time > self._queued_at + _FIX_PERIOD:
            self._queued_at = time
            self._waiting.append((time, coil, covariance.copy()))
        offset = self._model.clock_offset(self._belief) if self._belief else 0.0
        horizon = odometry.end + min(offset + clocks.NOTABLE_OFFSET, 0)
        while self._waiting and self._waiting[0][0] <= horizon:
            self._step(*self._waiting.popleft())
        return self._belief is not None and not self.reason and lead < odometry.patience

    def _step(self, time: float, coil: np.ndarray, covariance: np.ndarray) -> None:
        """A fix that no mode explains means a carried robot, whose heading is unknown again."""
        model, belief, rows = self._model, self._belief, np.zeros((2, 6))
        poses, is_plausible = np.array([[[*coil, 0.0], *model.mount.pose[1:]]]), False
        if belief and time < self._believed_at + HISTORY:
            variances, axes = np.linalg.eigh(covariance)
            rows[:, :2] = (axes / np.sqrt(np.abs(variances) + 1e-300)).T
            prior = model.predicted(belief, self._believed_at, time)
            new, is_plausible = model.corrected(prior, Measurement(poses, rows, np.zeros(2)))
        belief = new if is_plausible else model.start(poses, covariance / 9, belief)
        offset = self._diagnosis.observe(time, belief, (coil, covariance))
        self._belief = belief if offset is None else model.retimed(belief, offset)
        self._believed_at = time

    def _lever_at(self, time: float) -> tuple[complex, float, float, float]:
        """The lever arm in the site and the variance that it adds, the yaw and its variance."""
        assert self._belief is not None
        offset = self._model.clock_offset(self._belief)
        fields = self._model.report(self._belief, self._believed_at, time - offset)
        own, findings = fields["covariance"].diagonal().copy(), self._diagnosis.review(fields)
        self.reason = "; also ".join(each.reason for each in findings if each.reason != NO_HEADING)
        widened = fields["covariance"].diagonal()
        yaw_variance = widened[5]
        shrink = math.exp(-yaw_variance / 2) * (yaw_variance < 2)  # of a circle's mean point
        doubt = abs(self._lever) ** 2 * (1 - shrink**2) + widened[0] - own[0]
        lever = cmath.rect(shrink, fields["yaw"]) * self._lever
        return lever, doubt, fields["yaw"], min(yaw_variance, UNKNOWN_ANGLE_VARIANCE)
