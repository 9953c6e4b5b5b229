"""Frames as they arrive: checked, timed, judged by the monitor, and made ready for the filter."""

import math

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.estimation.monitor import Judgement, Monitor
from nf_localization.estimation.tracking.diagnosis.clocks import stuck_reason
from nf_localization.estimation.tracking.diagnosis.finding import Finding
from nf_localization.estimation.tracking.inputs.readings import Frame, ReadingModel
from nf_localization.estimation.tracking.inputs.stamps import StampSpreader
from nf_localization.estimation.tracking.state import State
from nf_localization.model import InputError, Site

_GROSS = 8.0  # standard deviations; a smaller fault may be the first sign of a wrong site
_LONGEST_REPEAT = 0.25  # s in which a copy of a frame is no news: the receiver may have frozen


class Intake:
    def __init__(self, site: Site, readings: ReadingModel) -> None:
        self._site, self._readings, self._monitor = site, readings, Monitor(site)
        self.reset()

    def reset(self) -> None:
        self._monitor.reset()
        self._stamps = StampSpreader()
        self._judgement: Judgement | None = None
        self._last, self._changed_at = np.full(len(self._site.ids), np.nan), -math.inf

    def checked(self, amplitudes: ArrayLike) -> np.ndarray:
        is_iq, count = self._site.amplitudes == "iq", len(self._site.anchors)
        try:
            frame = np.array(amplitudes)
            frame = frame.astype(complex if frame.dtype.kind == "c" else float, copy=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"amplitudes must be an array of numbers: {error}") from None
        if frame.shape != (count,) or (frame.dtype.kind == "c") != is_iq:
            kind = "complex" if is_iq else "real"
            raise InputError(f"amplitudes must be {count} {kind} numbers for this site")
        return frame

    def take(
        self, stamp: float, raw: np.ndarray, latest: State | None
    ) -> tuple[float, Frame | None]:
        """The frame's time, and the frame unless it is of no use.

        The monitor is spared one anchor that the filter has found faulty. Close to that anchor,
        single frames bend to it, and its fault would pass for one of the whole site.
        """
        last, self._last = self._last, raw
        is_copy = raw.tobytes() == last.tobytes()
        is_rest = stamp == self._stamps.stamp and not (np.isfinite(raw) & np.isfinite(last)).any()
        if is_copy and stamp == self._stamps.stamp:
            return stamp, None
        if (t := stamp if is_rest else self._stamps.time_of(stamp)) is None:
            return stamp, None
        judged = raw
        if latest and latest.outliers_seen and latest.faulty.sum() == 1:
            judged = np.where(latest.faulty & (np.abs(latest.residuals) > _GROSS), np.nan, raw)
        self._judgement = judgement = self._monitor.judge(judged, t)
        self._changed_at = self._changed_at if is_copy else t
        if not judgement.trusted or (is_copy and t < self._changed_at + _LONGEST_REPEAT):
            return t, None
        return t, self._readings.frame(raw, judgement)

    def finding(self) -> Finding | None:
        """What is amiss with the latest frames."""
        if stuck := stuck_reason("the frames", self._stamps):
            return Finding(stuck, "lost")
        if not (judgement := self._judgement) or not (reason := judgement.reason):
            return None
        return Finding(
            reason, "coasting" if judgement.frozen else "ok" if judgement.trusted else "lost"
        )
