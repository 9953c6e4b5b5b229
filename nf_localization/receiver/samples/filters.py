"""The lock-in's filters: one window, mixed to each frequency, and slid over the samples.

The window is 50 ms long, yet passes as much noise as a flat one of 20 ms. So a frame has the site's
`noise_std`, and shares only 4% of it with the next: a filter may take frames as independent.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from nf_localization.model.carriers import FRAME_RATE, LEAST_SPACING

KAISER_BETA = 19.0  # gives the noise bandwidth of 50 Hz, and sidelobes below -145 dB
_HOPS = 2.5  # the window's length in frames
_GUARD_SPACING = 75.0  # Hz. Guards this far apart have nearly independent noise.
_LOWEST_GUARD = 500.0  # Hz
SEARCH_RANGE = 0.005
"""The fraction by which a carrier may miss its nominal frequency, as a ceramic resonator does."""


class FilterBank:
    """Gives a phasor for each frame, input and frequency. Its phase is that in mid-window."""

    def __init__(self, rate: int) -> None:
        self.hop = round(rate / FRAME_RATE)
        self.half = round(_HOPS * self.hop / 2)
        """The samples on either side of a window's middle one."""
        self._t = np.arange(-self.half, self.half + 1) / rate
        window = np.kaiser(len(self._t), KAISER_BETA)
        self._window = 2 * window / window.sum()
        self.spread = float(np.sqrt(window @ self._t**2 / window.sum()))
        """The window's standard deviation in time, s. Its shape is nearly a Gaussian's."""
        self._rows = np.empty((0, len(window)), np.float32)

    def tune(self, carriers: np.ndarray, guards: np.ndarray) -> None:
        waves = self._window * np.exp(-2j * np.pi * np.outer([*carriers, *guards], self._t))
        # By parts, a window weighted with time measures the rate at which a phasor changes.
        rates = waves[: len(carriers)] * self._t / self.spread**2
        rows = np.concatenate([rates, waves])
        self._rows = np.stack([rows.real, rows.imag], 1).reshape(-1, len(self._t)).astype("f4")
        self._splits = [len(carriers), 2 * len(carriers)]

    def windows(self, samples: np.ndarray) -> np.ndarray:
        """(frames, window, inputs): a view of all whole windows, the first from sample 0."""
        count = (len(samples) - len(self._t)) // self.hop + 1
        down, across = samples.strides
        shape = count, len(self._t), samples.shape[1]
        return as_strided(samples, shape, (self.hop * down, down, across), writeable=False)

    def phasors(self, windows: np.ndarray) -> list[np.ndarray]:
        """The carriers' rates of change in 1/s, the carriers, and the guards.

        Each is (frames, inputs, frequencies).
        """
        with np.errstate(all="ignore"):  # a file of floats may hold anything
            parts = (self._rows @ windows).transpose(0, 2, 1).astype(float, order="C")
        return np.split(parts.view(complex), self._splits, axis=2)


def guard_frequencies(carriers: np.ndarray, neighbours: np.ndarray, rate: int) -> np.ndarray:
    """Frequencies near the carriers at which nobody transmits, so that they show the noise."""
    steps = LEAST_SPACING + _GUARD_SPACING * np.arange(400)
    options = (carriers + np.stack([steps, -steps], 1).reshape(-1, 1)).ravel()  # nearest first
    is_free = (options > _LOWEST_GUARD) & (options < rate / 2 - LEAST_SPACING)
    clearances = np.concatenate([0 * carriers, SEARCH_RANGE * neighbours]) + LEAST_SPACING
    for taken, clearance in zip([*carriers, *neighbours], clearances, strict=True):
        is_free &= np.abs(options - taken) > clearance - 1e-6
    guards: list[float] = []
    while is_free.any() and len(guards) < 4 + 2 * len(carriers):
        guards.append(options[is_free.argmax()])
        is_free &= np.abs(options - guards[-1]) > _GUARD_SPACING - 1e-6
    return np.array(guards)
