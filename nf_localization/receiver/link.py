"""The link to a receiver: frames from a port that may come and go."""

import errno
import math
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from nf_localization.formats.logs.protocol import LineParser
from nf_localization.model.agent import AGENT_HELP
from nf_localization.model.carriers import HIGHEST_RATE, carrier_plan, rates_for
from nf_localization.model.errors import InputError
from nf_localization.model.settings import Settings, setting
from nf_localization.model.site import Site
from nf_localization.receiver.connection import READ_TIMEOUT, Connection, Tally, TimedFrame
from nf_localization.receiver.lines.connection import LineConnection
from nf_localization.receiver.lines.ports import LOOPBACK, udp_address
from nf_localization.receiver.samples.alsa import audio_device

_SHORTEST_WAIT, _LONGEST_WAIT = 0.1, 2.0
_CURES = {
    errno.ENOENT: "it does not exist; is the receiver plugged in?",
    errno.EACCES: "permission denied; for a serial device, join its group, usually dialout",
    errno.EAGAIN: "another program is reading it",
}


@dataclass(frozen=True, kw_only=True)
class LinkSettings(Settings):
    port: str = setting(
        "",
        "A sound card as `audio:NAME`, a serial device such as `/dev/ttyACM0`, `udp:NUMBER` on "
        "loopback, or `udp:ADDRESS:NUMBER`. Required.",
    )
    baud: int = setting(115200, "The speed of a serial device, bit/s.", limits=(50, 100_000_000))
    scale: float = setting(1.0, "One count of the receiver, in the unit of the site's `gain`.")
    delay: float = setting(
        0.0,
        "The least time from a measurement to its arrival, s. Stamps are that much earlier.",
        limits=(0, 10),
    )
    agent: str = setting("", AGENT_HELP)
    sample_rate: int = setting(
        0,
        "That of a sound card, Hz. 0 takes one that suits the carriers.",
        limits=(0, HIGHEST_RATE),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.port:
            raise InputError(
                "port is not set; name a device such as /dev/ttyACM0, audio:NAME or udp:NUMBER"
            )
        if not 1e-30 <= abs(self.scale) <= 1e30:
            raise InputError(f"scale must not be {self.scale:g}; give the size of one count")
        udp_address(self.port)


class ReceiverLink:
    """Opens the port when it can, and again after any failure, at growing intervals."""

    def __init__(self, site: Site, settings: LinkSettings) -> None:
        self.settings = settings
        self.tally = Tally()
        self.failure = ""
        """Why the port is not open."""
        self.is_audio = audio_device(settings.port) is not None
        self._open = _opener(site, settings, self.tally)
        self._connection: Connection | None = None
        self._wait, self._next_try = _SHORTEST_WAIT, -math.inf
        self._scale = settings.scale if self.is_audio else 1.0  # the parser has scaled a line

    def read(self) -> list[TimedFrame]:
        """The frames that arrive within `READ_TIMEOUT`, timed by `time.monotonic`."""
        if not self._connection and time.monotonic() < self._next_try:
            time.sleep(READ_TIMEOUT)
            return []
        try:
            if not self._connection:
                self._connection, self.failure = self._open(), ""
                self.tally.connections += 1
            frames = self._connection.read()
        except (OSError, InputError) as error:
            self._fail(error)
            return []
        self._wait = _SHORTEST_WAIT
        delay = self.settings.delay
        return [TimedFrame(f.time - delay, f.amplitudes * self._scale) for f in frames]

    def troubles(self) -> list[str]:
        """As those of a `Connection`. Like `readings`, this is safe while another thread reads."""
        return connection.troubles() if (connection := self._connection) else []

    def readings(self) -> dict[str, float]:
        return connection.readings() if (connection := self._connection) else {}

    def why_no_frames(self, since: Tally) -> str:
        """The likeliest cause, given the counts from when the frames stopped."""
        port = self.settings.port
        if self.failure:
            return self.failure
        if troubles := self.troubles():
            return f"no frames from {port}: {troubles[0]}"
        if self.tally.copy().bad.total() > since.bad.total():
            return f"no frames from {port}: {self.tally.complaint}"
        if self.tally.bytes > since.bytes:
            advice = "only bytes; check the baud rate and the line feeds"
            advice = "whose samples are too few or disturbed" if self.is_audio else advice
            return f"no frames from {port}, {advice}"
        address = udp_address(port)
        hint = (
            "; other machines need udp:ADDRESS:NUMBER" if address and address[0] == LOOPBACK else ""
        )
        return f"nothing arrives on {port}{hint}"

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _fail(self, error: OSError | InputError) -> None:
        number = getattr(error, "errno", 0) or 0
        cause = _CURES.get(number) or (os.strerror(number) if number > 0 else str(error))
        port = self.settings.port
        self.failure = (
            f"lost {port}; is it unplugged?" if self._connection else f"cannot open {port}: {cause}"
        )
        self.close()
        self._next_try = time.monotonic() + self._wait
        self._wait = min(2 * self._wait, _LONGEST_WAIT)


def _opener(site: Site, settings: LinkSettings, tally: Tally) -> Callable[[], Connection]:
    """What no device can cure is refused here, and not tried again and again."""
    site = site.of_agent(settings.agent)
    if (device := audio_device(settings.port)) is None:
        parser = LineParser(site, settings.scale)
        return partial(LineConnection, settings.port, settings.baud, parser, tally)
    if sys.platform != "linux":
        raise InputError("a sound card is read live only on Linux; record a WAV file in its place")
    # These load the localizer and parts of SciPy, for which a receiver of lines need not wait.
    from nf_localization.receiver.demodulation import judge_of
    from nf_localization.receiver.samples.bank import check_site
    from nf_localization.receiver.samples.connection import AudioConnection

    check_site(site)
    rates = rates_for(carrier_plan(site).frequencies, settings.sample_rate)
    return partial(AudioConnection, device, rates, site, judge_of(site), tally)
