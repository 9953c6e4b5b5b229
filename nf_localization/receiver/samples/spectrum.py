"""The spectrum of a quarter of a second, in which carriers are found and noise is surveyed."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.fft import next_fast_len, rfft

from nf_localization.model.carriers import FRAME_RATE, LOWEST_CARRIER
from nf_localization.receiver.samples.filters import KAISER_BETA, SEARCH_RANGE

_SECONDS = 0.25
_SURROUNDINGS = 600.0  # Hz on either side. Tones fill less than half of so much.
_AUDIBLE = 30.0  # a power over the noise's that noise alone reaches once in 1e13 times
_CRYSTAL = 3e-4  # what two cheap crystals may differ by
_CRYSTAL_ODDS = 1e3  # how much more power a tone needs to be taken for a carrier further off
_SILENCE = 1e-24  # the power of an input of zeros, far below that of 32 bits


def spectrum_length(rate: int) -> int:
    return next_fast_len(round(_SECONDS * rate), real=True)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`power` (inputs, bins) is the square of a tone's peak. The bins are `step` Hz apart."""

    power: np.ndarray
    step: float
    bandwidth: float
    """That of the noise in one bin, Hz."""

    @staticmethod
    def of(samples: np.ndarray, rate: int) -> "Spectrum":
        window = _window(len(samples))
        with np.errstate(all="ignore"):
            bins = rfft(np.multiply(samples.T, window, order="C"))
            power = (bins.real**2 + bins.imag**2).astype(float)
        power[~np.isfinite(power)] = 0
        return Spectrum(power + _SILENCE, rate / len(samples), rate * float(window @ window) / 4)

    @property
    def frequencies(self) -> np.ndarray:
        return self.step * np.arange(self.power.shape[1])

    def noise_std(self, power: np.ndarray) -> np.ndarray:
        """What noise of this mean power in a bin adds to each part of a frame's amplitude."""
        return np.sqrt(power / self.bandwidth * FRAME_RATE / 2)

    def floor(self, low: float, high: float) -> np.ndarray:
        """(inputs,): the noise's mean power about this band. Tones do not raise it."""
        near = self.power[:, self._band(low - _SURROUNDINGS, high + _SURROUNDINGS)]
        return np.quantile(near, 0.25, axis=1) / -np.log(0.75)

    def at(self, frequencies: np.ndarray) -> np.ndarray:
        """(inputs, *frequencies.shape): the power in the nearest bins."""
        return self.power.take(np.rint(frequencies / self.step).astype(int), 1, mode="clip")

    def level(self, frequency: float) -> np.ndarray:
        """(inputs,): the peak of a tone, from all the bins that it spreads to."""
        near = self.power[
            :, self._band(frequency - 3 * self.bandwidth, frequency + 3 * self.bandwidth)
        ]
        return np.sqrt(near.sum(axis=1) * self.step / self.bandwidth)

    def find(
        self,
        carriers: np.ndarray,
        neighbours: np.ndarray,
        share: float = 0.0,
        reach: float = SEARCH_RANGE,
    ) -> float | None:
        """The fraction by which these carriers of one clock are too high, up to `reach`.

        It is None unless more than this `share` of them can be heard.
        """
        everyone = np.sort([*carriers, *neighbours])
        gaps = np.diff(everyone, prepend=-np.inf, append=np.inf)
        room = np.minimum(gaps[:-1], gaps[1:])[np.isin(everyone, carriers)].min()
        reach, step = min(reach, 0.4 * room / carriers.max()), self.step / carriers.max()
        errors = step * np.arange(-round(reach / step) - 1, round(reach / step) + 2)
        floor = self.floor(carriers.min(), carriers.max())
        ratios = self.at(np.outer(1 + errors, carriers)) / floor[:, None, None]
        scores = np.log1p(ratios).sum(axis=(0, 2)) / ratios[:, 0].size
        # The flank of a tone beyond the range is no carrier.
        peaks = 1 + np.flatnonzero((scores[1:-1] >= scores[:-2]) & (scores[1:-1] >= scores[2:]))
        peaks = peaks[(ratios[:, peaks].max(axis=0) > _AUDIBLE).mean(axis=1) > share]
        if not len(peaks):
            return None
        doubt = np.log(_CRYSTAL_ODDS) / len(carriers) * (np.abs(errors) > _CRYSTAL + step)
        return float(errors[peaks[np.argmax((scores - doubt)[peaks])]])

    def strongest_tone(self, low: float, high: float) -> float | None:
        """Its frequency, if there is one in this band."""
        band = self._band(max(low, LOWEST_CARRIER), high)
        ratios = (self.power[:, band] / self.floor(low, high)[:, None]).max(axis=0)
        return self.frequencies[band][ratios.argmax()] if ratios.max() > _AUDIBLE else None

    def _band(self, low: float, high: float) -> slice:
        return slice(max(round(low / self.step), 0), round(high / self.step) + 1)


@cache
def _window(length: int) -> np.ndarray:
    window = np.kaiser(length, KAISER_BETA)
    return (2 * window / window.sum()).astype(np.float32)
