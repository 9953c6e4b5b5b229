"""Frames as they arrive: checked, timed, judged by the monitor, and made ready for the filter."""

import math

import numpy as np

from nf_localization.estimation.frame_stream import FrameStream, Judgement
from nf_localization.estimation.localizer import Localizer
from nf_localization.estimation.tracking.diagnosis.clocks import stuck_reason
from nf_localization.estimation.tracking.diagnosis.finding import Finding
from nf_localization.estimation.tracking.inputs.readings import Frame, ReadingModel
from nf_localization.estimation.tracking.inputs.stamps import StampSpreader
from nf_localization.estimation.tracking.state import State
from nf_localization.model import Site

_GROSS = 8.0  # standard deviations; a smaller fault may be the first sign of a wrong site
_LONGEST_REPEAT = 0.25  # s in which a copy of a frame is no news: the receiver may have frozen


class Intake:
    def __init__(self, site: Site, readings: ReadingModel) -> None:
        self._site, self._readings, self._stream = site, readings, FrameStream(Localizer(site))
        self.checked = self._stream.checked
        self.reset()

    def reset(self) -> None:
        self._stream.reset()
        self._stamps = StampSpreader()
        self._judgement: Judgement | None = None
        self._last, self._changed_at = np.full(len(self._site.ids), np.nan), -math.inf

    def take(
        self, stamp: float, raw: np.ndarray, latest: State | None
    ) -> tuple[float, Frame | None]:
        """The frame's time, and the frame unless it is of no use.

        The filter's prediction shows a fault that single frames bend to, so it tells the stream.
        """
        last, self._last = self._last, raw
        is_copy = raw.tobytes() == last.tobytes()
        is_rest = stamp == self._stamps.stamp and not (np.isfinite(raw) & np.isfinite(last)).any()
        if is_copy and stamp == self._stamps.stamp:
            return stamp, None
        if (t := stamp if is_rest else self._stamps.time_of(stamp)) is None:
            return stamp, None
        for anchor in latest.faulty if latest else ():
            if latest and abs(latest.residuals[anchor]) > _GROSS:
                self._stream.accuse(anchor)
        fix = self._stream.locate(raw, t)
        self._judgement = judgement = self._stream.judgement()
        self._changed_at = self._changed_at if is_copy else t
        if not judgement.is_trusted or (is_copy and t < self._changed_at + _LONGEST_REPEAT):
            return t, None
        return t, self._readings.frame(self._stream.readings(raw, judgement), fix, judgement)

    def finding(self) -> Finding | None:
        """What is amiss with the latest frames."""
        if stuck := stuck_reason("the frames", self._stamps):
            return Finding(stuck, "lost")
        if not (judgement := self._judgement) or not (
            judgement.has_reason and self._stream.latest and (reason := self._stream.latest.reason)
        ):
            return None
        return Finding(
            reason, "coasting" if judgement.is_frozen else "ok" if judgement.is_trusted else "lost"
        )
