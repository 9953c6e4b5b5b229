"""Keeps the filters on the carriers, and finds the channels that hear something else.

Each phasor's rate of change tells how far its tone is from the filter's frequency. All carriers are
off by the same fraction, that of their clock. A channel that disagrees has a foreign tone in it.
"""

import numpy as np

from nf_localization.receiver.samples.filters import FilterBank

_RETUNE = 0.5  # Hz. So far off, the window loses 0.015%, and that is put back.
_PULL_IN = 15.0  # Hz, within which the frames themselves lead to the carrier
_STRONG = 400.0  # the power over the noise's from which channels count alike
_FOREIGN = 2.0  # Hz. Motion turns a phasor so fast only as it passes through a null.
_MEMORY, _OFTEN = 25, 6  # A channel that was off in so many of the last frames stays left out.


class Tuner:
    def __init__(self, filters: FilterBank, carriers: np.ndarray, guards: np.ndarray) -> None:
        self._filters, self._carriers, self._guards = filters, carriers, guards
        self._speeds = 2 * np.pi * carriers
        self._were_off: np.ndarray | None = None
        self._tuned = self.clock_error = 0.0
        self._tune(0.0)

    def jump(self, error: float) -> None:
        """To what a search has found, unless the frames will lead there."""
        if abs(error - self._tuned) * self._carriers[0] > _PULL_IN:
            self._tune(error)

    def follow(self, rates: np.ndarray, ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The factors that put back what detuning took, and the mask of foreign tones.

        The arguments are (frames, inputs, carriers), over their noise, and 0 where unusable.
        """
        spread, power = self._filters.spread, ratios.real**2 + ratios.imag**2 + 1e-30
        turning = (rates * ratios.conj()).imag / power
        weights = np.minimum(power, _STRONG).reshape(len(power), -1)
        errors = _weighted_medians((turning / self._speeds).reshape(weights.shape), weights)
        detuning = errors[:, None, None] * self._speeds
        doubts = 1 / spread / np.sqrt(power)
        is_off = np.abs(turning - detuning) > 2 * np.pi * _FOREIGN + 5 * doubts
        if len(latest := np.flatnonzero(weights.max(axis=1) > 1e-9)[-10:]):
            error = float(np.median(errors[latest]))
            doubt = 3 / spread / np.sqrt(weights[latest].sum()) / self._speeds.max()
            self.clock_error = self._tuned + error
            if abs(error) > max(doubt, _RETUNE / self._carriers.max()):
                self._tune(self._tuned + error)
        return np.exp(np.minimum(np.abs(detuning) * spread, 1) ** 2 / 2), self._lasting(is_off)

    def _lasting(self, is_off: np.ndarray) -> np.ndarray:
        """A tone that beats with a carrier is in step with it now and then."""
        if self._were_off is None:
            self._were_off = np.zeros((_MEMORY, *is_off.shape[1:]), bool)
        history = np.concatenate([self._were_off, is_off])
        self._were_off, counts = history[-_MEMORY:], history.cumsum(axis=0)
        return is_off | (counts[_MEMORY:] - counts[:-_MEMORY] >= _OFTEN)

    def _tune(self, error: float) -> None:
        self._tuned = self.clock_error = error
        self._filters.tune(self._carriers * (1 + error), self._guards * (1 + error))


def _weighted_medians(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of each row."""
    order, rows = values.argsort(axis=1), np.arange(len(values))
    sums = weights[rows[:, None], order].cumsum(axis=1)
    return values[rows, order[rows, (sums >= sums[:, -1:] / 2).argmax(axis=1)]]
