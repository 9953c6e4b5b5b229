"""Takes the transmitter's clock out of the phasors, with no wire to the transmitter.

Carrier n has the phase 2π fₙ τ plus a constant, where τ is the transmitter's time. Its amplitude
has a sign, which squaring the phasor removes. So the squares give τ, but only up to half the period
in which the carriers' differences repeat. The other half is its *twin*, with other signs.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.fft import fft, next_fast_len

from nf_localization.model.errors import InputError

_MOST_STEPS = 1 << 17
_FINEST_PHASE = 0.005  # rad. No carrier counts for more, so that the nearest does not decide alone.
_ALIKE = 0.7  # the coherence below which two frames differ by more than motion explains
_PEAKS = 4


class Comb:
    """Carriers of one clock. They lie on a grid, whose step sets the period of their phases."""

    def __init__(self, frequencies: np.ndarray) -> None:
        exact = [Fraction(f).limit_denominator(4096) for f in frequencies - frequencies.min()]
        scale = math.lcm(*(f.denominator for f in exact))
        step = Fraction(math.gcd(*(int(f * scale) for f in exact)), scale)
        if max(exact) / step > _MOST_STEPS:
            raise InputError("the anchors' carriers have no common step; give each in whole Hz")
        self._steps = np.array([int(f / step) for f in exact])
        self.period = float(1 / step)
        self.speeds = 2 * np.pi * float(step) * self._steps
        """By how much each carrier runs ahead of the lowest, rad/s."""

    def turn(self, times: np.ndarray | float) -> np.ndarray:
        """(*times.shape, carriers): the factors that take these times out of phasors."""
        return np.exp(-1j * np.multiply.outer(times, self.speeds))

    def likely_times(self, squares: np.ndarray) -> np.ndarray:
        """The times that best align these weighted squares, each followed by its twin."""
        grid = np.zeros(next_fast_len(16 * int(self._steps.max())), complex)
        grid[self._steps] = squares
        heights = np.abs(fft(grid))
        peaks = np.flatnonzero((heights >= np.roll(heights, 1)) & (heights >= np.roll(heights, -1)))
        peaks = peaks[np.argsort(-heights[peaks])[:_PEAKS]]
        peaks = peaks[heights[peaks] >= heights.max() / 2]
        times = [self.polished(t, squares) for t in peaks / len(grid) * self.period / 2]
        return np.add.outer(times, [0, self.period / 2]).ravel()

    def polished(self, time: float, squares: np.ndarray) -> float:
        """`time`, moved by the slope of the phases that remain, in a weighted least-squares fit."""
        squares, weights = squares * self.turn(2 * time), np.abs(squares) + 1e-30
        angles = np.angle(squares * squares.sum().conjugate()) / 2
        speeds = self.speeds - weights @ self.speeds / weights.sum()
        return time + weights @ (speeds * angles) / (weights @ speeds**2 + self.period**-2)


def weighted_squares(ratios: np.ndarray) -> np.ndarray:
    """The squares of phasors over their noise. The size of each is its phase's inverse variance."""
    return ratios**2 / (1 + (_FINEST_PHASE * np.abs(ratios)) ** 2)


class ClockFollower:
    """Keeps the phases between carriers as they were at first, whatever the site says of them."""

    def __init__(self, comb: Comb) -> None:
        self._comb = comb
        self._time = 0.0
        self._usual = self._last = np.zeros(len(comb.speeds), complex)

    def follow(self, elapsed: float, ratios: np.ndarray) -> tuple[np.ndarray, bool]:
        """The factors that steady a frame, and whether the time has leapt to where it is.

        `elapsed` is the transmitter's time since the last frame, if no sample was lost.
        `ratios` are the phasors over their noise.
        """
        comb, squares = self._comb, weighted_squares(ratios)
        total = np.abs(squares) + np.abs(self._usual) + 1e-30
        compared = squares * self._usual.conj() / total
        levelled = ratios / (np.abs(ratios) + np.median(np.abs(ratios)))
        levelled /= np.linalg.norm(levelled)

        def likeness(times: np.ndarray) -> np.ndarray:
            return np.abs(comb.turn(times) @ (levelled * self._last.conj()))

        def agrees(time: float) -> bool:
            return abs(comb.turn(2 * time) @ compared) > _ALIKE * np.abs(compared).sum()

        time = comb.polished((self._time + elapsed) % comb.period, compared)
        expected, twin = likeness(np.array([time, time + comb.period / 2]))
        has_leapt = expected < max(_ALIKE * self._self_likeness(ratios), twin) or not agrees(time)
        if has_leapt and self._usual.any():
            pair = comb.likely_times(compared)[:2]
            time = pair[likeness(pair).argmax()]
            self._usual = self._usual * agrees(time)  # or else the coils themselves have changed
        turn = comb.turn(time)
        common = np.exp(-1j * np.angle(turn**2 @ compared))
        self._time, self._last = time, levelled * turn
        self._usual = self._usual + squares * turn**2 * common
        return turn, has_leapt

    @staticmethod
    def _self_likeness(ratios: np.ndarray) -> float:
        """How alike noise leaves two frames of one pose."""
        signal = np.median(np.abs(ratios)) ** 2
        return signal / (signal + 4)


class CommonPhase:
    """Turns each frame as a whole, so that its amplitudes lie along I and keep their signs."""

    def __init__(self, phases: np.ndarray) -> None:
        self._unturn = np.exp(-2j * phases)
        self._last = np.zeros((1, len(phases)), complex)

    def remove(self, frames: np.ndarray) -> np.ndarray:
        known = np.nan_to_num(frames)
        rows = np.flatnonzero(known.any(axis=1))
        turns = np.exp(-0.5j * np.angle((known[rows] ** 2 * self._unturn).sum(axis=1)))
        turned = np.concatenate([self._last, known[rows] * turns[:, None]])
        agreement = (turned[1:] * turned[:-1].conj()).real.sum(axis=1)
        signs = np.cumprod(np.where(agreement < 0, -1, 1))
        frames[rows] *= (turns * signs)[:, None]
        if len(rows):
            self._last = turned[-1:] * signs[-1]
        return frames
