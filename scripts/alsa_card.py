"""Real ALSA devices for tests and benchmarks. The `file` plugin takes the hardware's place."""

import os
import signal
from pathlib import Path

import numpy as np


class Card:
    """The devices `card` and `speaker`, for programs whose environment has `variables`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._config = self._folder / "alsa.conf"
        self._config.write_text("")
        self.variables = {"ALSA_CONFIG_PATH": str(self._config)}

    def plug_in(self, samples: np.ndarray, rate: int = 48_000) -> None:
        """It has the channels of `samples` and this rate, and no others."""
        (self._folder / "in.raw").write_bytes(
            np.rint(samples * (2.0**31 - 256)).astype("<i4").tobytes()
        )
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

    def unplug(self, reader: int) -> None:
        """`reader` is the id of the process that has opened the card."""
        self._config.write_text("")
        for children in Path(f"/proc/{reader}/task").glob("*/children"):
            for child in children.read_text().split():
                os.kill(int(child), signal.SIGKILL)

    def played(self, channels: int) -> np.ndarray:
        return np.fromfile(self._folder / "out.raw", "<i4").reshape(-1, channels) / 2**31
