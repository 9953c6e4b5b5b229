"""What a building adds to a sound card's inputs beside white noise.

No measurement stands behind these levels. They are far above the noise, to try the receiver.
"""

import numpy as np

_MAINS = 49.97  # Hz
_HUM, _TONE, _CLICK = 1000.0, 100.0, 2000.0  # in standard deviations of a sample's noise
_CLEARANCE = 300.0  # Hz. A user who has run `listen` keeps the carriers so far from any tone.
_CLICKS = 0.3  # a second
_RINGING = 1e-4  # s


class Interference:
    def __init__(
        self, carriers: np.ndarray, noise: np.ndarray, rate: int, rng: np.random.Generator
    ) -> None:
        """`noise` (inputs,) is the standard deviation of a sample."""
        self._noise, self._rate, self._rng = noise, rate, rng
        tones = np.array([carriers.min() - _CLEARANCE, carriers.max() + _CLEARANCE])
        harmonics = np.arange(1, 12, 2)
        self._frequencies = np.concatenate([_MAINS * harmonics, tones])
        self._drifts = np.concatenate([0 * harmonics, [10.0, 20.0]])  # Hz, with a supply's load
        levels = np.concatenate([_HUM / harmonics, [_TONE, _TONE]])
        self._couplings = levels[:, None] * rng.normal(size=(len(levels), len(noise))) * noise

    def at(self, t: np.ndarray) -> np.ndarray:
        """(samples, inputs) at these times, which follow each other."""
        cycles = np.outer(t, self._frequencies) + np.outer(np.sin(t), self._drifts)
        samples = np.sin(2 * np.pi * cycles) @ self._couplings
        age = np.arange(round(20 * _RINGING * self._rate)) / self._rate
        for _ in range(self._rng.poisson(_CLICKS * len(t) / self._rate)):
            pitch = self._rng.uniform(0.1, 0.5) * self._rate
            ring = _CLICK * np.exp(-age / _RINGING) * np.sin(2 * np.pi * pitch * age)
            start = self._rng.integers(len(t) - len(age))
            shares = self._rng.normal(size=len(self._noise)) * self._noise
            samples[start : start + len(age)] += np.outer(ring, shares)
        return samples
