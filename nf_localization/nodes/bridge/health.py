"""The bridge's entry in /diagnostics."""

import time

from nf_localization.nodes.common.diagnostics import ERROR, OK, WARN, Report
from nf_localization.receiver.connection import Tally
from nf_localization.receiver.link import ReceiverLink

_SILENCE = 2.5
"""Seconds without a frame that are an error. An Arduino reboots for 2 s when its port is opened."""


class LinkHealth:
    def __init__(self, link: ReceiverLink) -> None:
        self._link = link
        self._usual_loss = 0.2 if link.is_audio else 0.0  # each click costs a frame or three
        self._before = self._at_last_frame = Tally()
        self._last_frame_time = time.monotonic()

    def report(self, interval: float) -> Report:
        tally = self._link.tally.copy()
        before, self._before = self._before, tally
        if tally.frames > before.frames:
            self._at_last_frame, self._last_frame_time = tally, time.monotonic()
        values = {
            "port": self._link.settings.port,
            "rate (Hz)": (tally.frames - before.frames) / interval,
            "frames": tally.frames,
            "lost frames": tally.lost,
            "bad lines": tally.bad.total(),
            **{f"bad lines: {cause}": count for cause, count in tally.bad.items()},
            "connections": tally.connections,
            "receiver restarts": tally.restarts,
            **self._link.readings(),
        }
        return Report("link", *self._verdict(tally, before), values)

    def _verdict(self, tally: Tally, before: Tally) -> tuple[bytes, str]:
        if failure := self._link.failure:
            return ERROR, failure
        if time.monotonic() - self._last_frame_time > _SILENCE:
            return ERROR, self._link.why_no_frames(since=self._at_last_frame)
        if troubles := self._link.troubles():
            return WARN, troubles[0]
        if tally.bad != before.bad:
            return WARN, tally.complaint
        if tally.restarts > before.restarts:
            return WARN, "the receiver has restarted"
        if tally.lost - before.lost > self._usual_loss * (tally.frames - before.frames):
            return WARN, "frames were lost on the way" + " or to clicks" * self._link.is_audio
        return OK, "receiving" if tally.frames else "waiting for the first frame"
