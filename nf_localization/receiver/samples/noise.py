"""Each input's noise, and the frames in which something louder came through.

A click, a gap or a leap in the samples is brief, and so it is wide. It shows at the guard
frequencies about as strongly as it disturbs the carriers between them.
"""

import numpy as np
from scipy.special import gammainccinv

_MEMORY = 100  # frames. A median of so many gives a guard's power to 14%.
_FALSE_ALARMS = 1e-4  # of each input's frames
_LOUDEST_GUARD = 6.0  # times its usual power, so that a tone on one or two guards is no burst
_TONE = 2.5  # times a quiet guard's power, above which a guard has a tone on it
_SIDEBANDS = 1e-4  # what motion and jitter may spread from a carrier to the guards beside it


class NoiseMeter:
    def __init__(self, noise_std: np.ndarray, guards: int) -> None:
        """`noise_std` (inputs,) is what the site expects. Less than that disturbs no frame."""
        self._expected = 2 * noise_std**2
        self._usual = self._expected[:, None]
        self._recent = np.empty((len(noise_std), guards, 0))
        self._limits = gammainccinv(np.arange(guards + 1), _FALSE_ALARMS)
        self.noise_std = noise_std
        """As measured, for each part of an amplitude."""

    def bursts(self, guards: np.ndarray, strongest: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """(frames, inputs): whether the `guards` (frames, inputs, guards) were unusually loud.

        `strongest` (frames, inputs) is the size of each input's strongest carrier. Frames
        that are not `valid` say nothing of the noise.
        """
        power = guards.real**2 + guards.imag**2
        power = np.where(valid[..., None], power, self._usual * np.log(2))
        recent = np.concatenate([self._recent, power.transpose(1, 2, 0)], axis=2)
        self._recent = recent[..., -_MEMORY:]
        usual = np.sort(self._recent)[..., self._recent.shape[2] // 2] / np.log(2)
        is_quiet = usual <= _TONE * np.sort(usual)[:, usual.shape[1] // 4, None]
        floor = (usual * is_quiet).sum(axis=1) / is_quiet.sum(axis=1)
        self.noise_std = np.sqrt(floor / 2)
        floor = np.maximum(floor, self._expected)[:, None]
        self._usual = np.maximum(usual, floor)
        is_quiet = usual <= np.maximum(_TONE * floor, np.sort(usual)[:, 1:2])
        ratios = power / (self._usual + (_SIDEBANDS * strongest[..., None]) ** 2)
        loudness = (np.minimum(ratios, _LOUDEST_GUARD) * is_quiet).sum(axis=2)
        return loudness > self._limits[is_quiet.sum(axis=1)]
