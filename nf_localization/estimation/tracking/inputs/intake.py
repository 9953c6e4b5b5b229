"""Frames as they arrive, checked and timed; and as the stream solves them for the filter."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.fix import Fix
from nf_localization.estimation.frame_stream import FrameStream, Judgement
from nf_localization.estimation.localizer import Localizer
from nf_localization.estimation.tracking.inputs.readings import Readings
from nf_localization.estimation.tracking.inputs.stamps import StampSpreader
from nf_localization.model import Site

_LONGEST_REPEAT = 0.25  # s in which a copy is no news: the stream needs that to see a freeze
_GROSS = 8.0  # standard deviations; a smaller fault may be the first sign of a wrong site
_GAIN_SHARE, _GAIN_ERROR = 0.1, 0.01  # of the latest fix; and what then remains of a fix's 4%


class RawFrame(NamedTuple):
    amplitudes: np.ndarray
    is_repeat: bool


class Frame(NamedTuple):
    raw: RawFrame
    fix: Fix
    judgement: Judgement
    gain: float  # of the recent fixes, where the site leaves it open


class Intake:
    def __init__(self, site: Site, is_level: bool) -> None:
        """An agent that `is_level` is never taken to be upside down."""
        if is_level and site.body.has_twist:
            site = replace(site, agents=tuple(replace(each, level=True) for each in site.agents))
        self._site, self._stream = site, FrameStream(Localizer(site))
        self._is_plain = site.is_plain
        self.checked, self.stamps = self._stream.checked, StampSpreader()
        self._last, self._changed_at = np.full(len(site.channels), np.nan), -math.inf

    def take(self, stamp: float, raw: np.ndarray) -> tuple[float, RawFrame | None]:
        """The frame's time, and the frame unless it has none of its own."""
        last, self._last = self._last, raw
        is_copy, is_same_stamp = raw.tobytes() == last.tobytes(), stamp == self.stamps.stamp
        is_rest = is_same_stamp and not (np.isfinite(raw) & np.isfinite(last)).any()
        if is_copy and is_same_stamp:
            return stamp, None
        if (t := stamp if is_rest else self.stamps.time_of(stamp)) is None:
            return stamp, None
        self._changed_at = self._changed_at if is_copy else t
        return t, RawFrame(raw, is_copy and t < self._changed_at + _LONGEST_REPEAT)

    def solved(self, t: float, raw: RawFrame, before: Frame | None, residuals: np.ndarray) -> Frame:
        """The stream follows the frames in the order of their times, whatever their arrival.

        The filter's prediction shows a fault that single frames bend to, so its latest
        `residuals` accuse anchors.
        """
        self._stream.latest, gain = before.fix if before else None, before.gain if before else 1.0
        for anchor in (np.abs(residuals) > _GROSS).nonzero()[0] if self._is_plain else ():
            self._stream.accuse(anchor)
        fix = self._stream.locate(raw.amplitudes, t)
        if self._site.free_gain and fix.status == "ok":
            gain += (fix.agent_gain - gain) * (_GAIN_SHARE if before and gain != 1 else 1.0)
        return Frame(raw, fix, self._stream.judgement(), gain)

    def readings(self, frame: Frame) -> Readings:
        """Of the frame that was solved last, on a plain site."""
        raw, _, judgement, gain = frame
        error = math.hypot(judgement.model_error, _GAIN_ERROR * self._site.free_gain)
        values = self._stream.readings(raw.amplitudes, judgement) / gain
        return Readings.of(values, judgement.masked, error, judgement.noise_factor / gain)
