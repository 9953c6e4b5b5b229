"""Sound cards for tests: real ALSA devices, whose `file` plugin takes the hardware's place."""

import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

needs_alsa = pytest.mark.skipif(not shutil.which("arecord"), reason="needs alsa-utils")


class Card:
    """The devices `card` and `speaker`, for programs whose environment has `variables`."""

    def __init__(self, folder):
        self._folder = Path(folder)
        self._config = self._folder / "alsa.conf"
        self._config.write_text("")
        self.variables = {"ALSA_CONFIG_PATH": str(self._config)}

    def plug_in(self, samples, rate=48_000):
        """It has the channels of `samples` and this rate, and no others."""
        (self._folder / "in.raw").write_bytes(np.rint(samples * (2.0**31 - 256)).astype("<i4"))
        channels = samples.shape[1]
        bindings = " ".join(f"{n} {{ slave all channel {n} }}" for n in range(channels))
        self._config.write_text(f"""
            pcm.card {{ type file format raw slave.pcm fixed
                infile "{self._folder}/in.raw" file "{self._folder}/copy.raw" }}
            pcm.speaker {{ type file format raw slave.pcm clocked file "{self._folder}/out.raw" }}
            pcm.fixed {{ type multi slaves.all {{ pcm clocked channels {channels} }}
                bindings {{ {bindings} }} }}
            pcm.clocked {{ type plug slave {{ pcm {{ type null }} rate {rate} format S32_LE }} }}
        """)

    def unplug(self, reader):
        """`reader` is the id of the process that has opened the card."""
        self._config.write_text("")
        for children in Path(f"/proc/{reader}/task").glob("*/children"):
            for child in children.read_text().split():
                os.kill(int(child), signal.SIGKILL)

    def played(self, channels):
        return np.fromfile(self._folder / "out.raw", "<i4").reshape(-1, channels) / 2**31
