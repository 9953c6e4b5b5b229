"""An ALSA device, through `arecord` and `aplay` of alsa-utils.

They run as processes of their own. So Python's pauses cause no overrun, a driver that hangs cannot
hang us, and those who have no sound card need not install anything.
"""

import os
import re
import select
import shutil
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress

from nf_localization.formats.wav.encodings import Encoding
from nf_localization.model.carriers import MOST_CHANNELS
from nf_localization.model.errors import InputError

PREFIX = "audio:"
PERIOD = 0.01  # s of samples that a device hands over at once
_FORMATS = {"S32_LE": 4, "S24_3LE": 3, "S16_LE": 2}
_OPTIONS = "-v --dump-hw-params --disable-resample --disable-channels -t raw --buffer-time 500000"
_OPENING_TIME = 5.0  # s
_CURES = {
    "No such": "it does not exist; is it plugged in? `{tool} -L` lists the names",
    "busy": "another program is using it; stop that, or share the device through a sound server",
    "Permission denied": "permission denied; join the group audio",
    "Connection refused": "its sound server is not running",
}


def audio_device(port: str) -> str | None:
    """The ALSA name in a port such as `audio:hw:1,0`, or None for another kind of port."""
    if not port.lower().startswith(PREFIX):
        return None
    return port[len(PREFIX) :] or "default"


class AlsaStream:
    """A running `arecord` or `aplay`, at the first of `rates` that the device has.

    It has at least `channels` if the device does. Nothing is resampled or mixed, except by a sound
    server, which does so unasked.
    """

    encoding: Encoding
    process: "subprocess.Popen[bytes]"
    _log: str

    def __init__(self, tool: str, device: str, channels: int, rates: Sequence[int]) -> None:
        if not shutil.which(tool):
            raise InputError(f"{tool} is not installed; install the package alsa-utils")
        self._tool, self._device = tool, device
        for rate in rates:
            self._negotiate(max(channels, 2), rate)  # a sound server would mix two into one
            if self.encoding.rate in rates:
                return
            self.close()
        raise InputError(
            f"it runs at {self.encoding.rate} Hz, but {rates[0]} Hz are needed; set its rate, "
            "or choose lower carriers"
        )

    @property
    def is_paced(self) -> bool:
        """Whether a clock drives the samples. ALSA's null device has none."""
        return "Null PCM" not in self._log

    def listen(self, timeout: float = 0.0) -> None:
        """Takes in what the tool has said, so that it never waits for us to."""
        assert self.process.stderr
        while select.select([self.process.stderr], [], [], timeout)[0]:
            text = os.read(self.process.stderr.fileno(), 1 << 16).decode(errors="replace")
            self._log, timeout = self._log[: 1 << 16] + text, 0.0
            if not text:
                self.process.wait()
                return

    def close(self) -> None:
        self.process.kill()
        for pipe in filter(None, (self.process.stdin, self.process.stdout, self.process.stderr)):
            pipe.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1.0)

    def _negotiate(self, channels: int, rate: int) -> None:
        """Tries what most devices take. If this one does not, the tool has listed what it does."""
        if self._start(next(iter(_FORMATS)), channels, rate):
            return
        formats = re.search(r"^FORMAT:(.*)", self._log, re.MULTILINE)
        counts = re.search(r"^CHANNELS: \[?(\d+) ?(\d*)", self._log, re.MULTILINE)
        if formats and counts:
            usable = [name for name in _FORMATS if name in formats[1].split()]
            if not usable:
                raise InputError(f"it has only the formats{formats[1]}; name it plughw, not hw")
            fewest, most = int(counts[1]), int(counts[2] or counts[1])
            for count in min(max(channels, fewest), most), min(most, MOST_CHANNELS):
                if self._start(usable[0], count, rate):
                    return
        last = [line for line in self._log.splitlines() if line.startswith(self._tool)][-1:]
        cause = re.sub(r"^\w+: (\w+:\d+: )?", "", "".join(last)) or f"{self._tool} failed"
        said = cause + "".join(re.findall(r"PulseAudio: .*", self._log))  # the tool omits this
        cures = (cure.format(tool=self._tool) for sign, cure in _CURES.items() if sign in said)
        raise InputError(next(cures, cause.rstrip(":")))

    def _start(self, sample_format: str, channels: int, rate: int) -> bool:
        is_output = self._tool == "aplay"
        wanted = f"-f {sample_format} -c {channels} -r {rate} --period-time {round(PERIOD * 1e6)}"
        self._log = ""
        self.process = subprocess.Popen(
            [self._tool, "-D", self._device, *_OPTIONS.split(), *wanted.split()],
            bufsize=0,
            stdin=subprocess.PIPE if is_output else subprocess.DEVNULL,
            stdout=subprocess.DEVNULL if is_output else subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | {"LC_ALL": "C"},
            start_new_session=True,  # Ctrl-C is for us, who then end it
        )
        if self.process.stdin:  # aplay reads a little before it opens the device
            with suppress(BrokenPipeError):
                self.process.stdin.write(bytes(32 * channels * _FORMATS[sample_format]))
        deadline = time.monotonic() + _OPENING_TIME
        while not (found := re.search(r"^ +rate +: (\d+)\n", self._log, re.MULTILINE)):
            if self.process.returncode is not None:
                self.close()
                return False
            if time.monotonic() > deadline:
                self.close()
                raise InputError("it does not answer")
            self.listen(0.1)
        self.encoding = Encoding(int(found[1]), channels, _FORMATS[sample_format])
        return True
