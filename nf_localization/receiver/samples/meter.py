"""Levels and noise at a sound card's inputs, for the person at the bench."""

from collections import deque

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nf_localization.model.carriers import FRAME_RATE
from nf_localization.receiver.samples.lock_in import is_clipped
from nf_localization.receiver.samples.spectrum import Spectrum, spectrum_length

_MEMORY = 240  # spectra, which is a minute
_CLICK = 5.0  # times the median power. The lock-in leaves out what is so much louder than usual.


class Meter:
    """Gathers samples into spectra of a quarter of a second."""

    def __init__(self, rate: int, channels: int, step: float) -> None:
        """The survey has one value every `step` Hz."""
        self.rate, self.channels = rate, channels
        self.frequencies = np.arange(0, rate / 2, step)
        self._rest = np.empty((0, channels), np.float32)
        self._noises: deque[np.ndarray] = deque(maxlen=_MEMORY)
        self.spectrum: Spectrum | None = None
        """The latest, to which `peaks` belong too."""
        self.peaks = np.zeros(channels)
        self.clipped = np.zeros(channels, int)
        """How many samples of each input, since the start."""

    @property
    def seconds(self) -> float:
        """Those that the survey rests on."""
        return len(self._noises) * spectrum_length(self.rate) / self.rate

    def feed(self, samples: np.ndarray) -> None:
        self._rest, length = np.concatenate([self._rest, samples]), spectrum_length(self.rate)
        while len(self._rest) >= length:
            part, self._rest = self._rest[:length], self._rest[length:]
            sizes = np.abs(np.nan_to_num(part))
            self.peaks, self.clipped = sizes.max(axis=0), self.clipped + is_clipped(sizes).sum(0)
            self.spectrum = spectrum = Spectrum.of(part, self.rate)
            # The lock-in's window passes this much of the power about its frequency.
            width = FRAME_RATE / np.sqrt(2 * np.pi) / spectrum.step
            passed = gaussian_filter1d(spectrum.power, width, axis=1, truncate=6)
            bins = np.rint(self.frequencies / spectrum.step).astype(int)
            self._noises.append(spectrum.noise_std(passed[:, bins]).astype(np.float32))

    def survey(self) -> np.ndarray:
        """(inputs, frequencies): the `noise_std` that a carrier would meet there."""
        noises = np.array(self._noises)
        steady = noises <= np.sqrt(_CLICK) * np.median(noises, axis=0)
        return np.sqrt((steady * noises**2).sum(axis=0, dtype=float) / steady.sum(axis=0))
