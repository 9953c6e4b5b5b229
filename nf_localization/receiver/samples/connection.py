"""An open sound card, with the lock-in behind it."""

import numpy as np

from nf_localization.model.carriers import carrier_plan
from nf_localization.model.errors import InputError
from nf_localization.model.site import Site
from nf_localization.receiver.connection import Tally, TimedFrame
from nf_localization.receiver.samples.bank import LockInBank
from nf_localization.receiver.samples.capture import Capture
from nf_localization.receiver.samples.signs import Judge


class AudioConnection:
    """A frame without any amplitude is left out, and counts as lost."""

    def __init__(
        self, device: str, rates: list[int], site: Site, judge: Judge, tally: Tally
    ) -> None:
        plan = carrier_plan(site)
        self._capture = capture = Capture(device, plan.inputs.max() + 1, rates)
        try:
            encoding = capture.encoding
            self._lock_in = LockInBank(site, encoding.rate, encoding.channels, judge)
        except InputError:
            capture.close()
            raise
        self._inputs, self._tally = plan.inputs, tally

    def read(self) -> list[TimedFrame]:
        samples, condition = self._capture.read(), self._lock_in.condition
        self._tally.bytes += len(samples) * self._capture.encoding.stride
        disturbed = condition.frames["disturbed"]
        frames = self._lock_in.feed(samples)
        if condition.frames["disturbed"] > disturbed:
            self._capture.note_leap()
        usable = frames[~np.isnan(frames.amplitudes).all(axis=1)]
        self._tally.frames += len(usable)
        self._tally.lost += (len(frames) - len(usable)) * bool(condition.frames["usable"])
        return list(map(TimedFrame, (self._capture.start + usable.t).tolist(), usable.amplitudes))

    def troubles(self) -> list[str]:
        return list(self._lock_in.condition.troubles().values())

    def readings(self) -> dict[str, float]:
        condition = self._lock_in.condition
        noise = zip(self._inputs + 1, condition.noise_std.tolist(), strict=True)
        return {
            "sample rate (Hz)": self._capture.encoding.rate,
            "transmitter's clock (ppm)": round(1e6 * condition.clock_error),
            "clipped frames": condition.frames["clipped"],
            "disturbed frames": condition.frames["disturbed"],
            **{f"noise of input {number}": value for number, value in noise},
        }

    def close(self) -> None:
        self._capture.close()
