"""Takes the transmitter's clock out of the phasors, with no wire to the transmitter.

Carrier n has the phase 2π fₙ τ plus a constant, where τ is the transmitter's time. Its amplitude
has a sign, which squaring the phasor removes. So the squares give τ, but only up to half the period
in which the carriers' differences repeat. The other half is its *twin*, with other signs.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.fft import fft, next_fast_len

from nf_localization.model.carriers import FRAME_RATE
from nf_localization.model.errors import InputError

_MOST_STEPS = 1 << 17
_FINEST_PHASE = 0.005  # rad. No carrier counts for more, so that the nearest does not decide alone.
_KNOWN_PHASE = 0.05  # rad. Carriers whose phase is known this well count alike.
_ALIKE = 0.7  # the coherence below which phases differ by more than motion explains
_SAME_POSE, _CLEARLY = 0.85, 0.3  # the likeness of two frames, and its lead over the twin's
_NO_GAP = 1.5 / FRAME_RATE  # s. A loss of samples would have spoilt a frame.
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
        np.add.at(grid, self._steps, squares)  # several inputs may hear one carrier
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
        self.is_new = True
        """Whether the last frame's phases have nothing to do with those before."""

    def follow(self, elapsed: float, ratios: np.ndarray) -> tuple[np.ndarray, bool]:
        """The factors that steady a frame, and whether its signs surely go on from the last.

        `elapsed` is the transmitter's time since the last frame, if no sample was lost.
        `ratios` are the phasors over their noise.
        """
        comb, squares = self._comb, weighted_squares(ratios)
        total = np.abs(squares) + np.abs(self._usual) + 1e-30
        compared = squares * self._usual.conj() / total
        sizes = np.abs(ratios)
        typical = np.median(sizes[sizes > 0])  # most inputs may be left out
        levelled = ratios / (sizes + typical)
        levelled /= np.linalg.norm(levelled)

        def likeness(times: np.ndarray | float) -> np.ndarray:
            return np.abs(comb.turn(times) @ (levelled * self._last.conj()))

        def agrees(time: float) -> bool:
            return abs(comb.turn(2 * time) @ compared) > _ALIKE * np.abs(compared).sum()

        time = comb.polished((self._time + elapsed) % comb.period, compared)
        alike, half = _SAME_POSE * self._self_likeness(typical), comb.period / 2
        has_gap = elapsed > _NO_GAP or not agrees(time)
        if self._usual.any() and (has_gap or likeness(time) < alike):
            time += (comb.likely_times(compared)[0] - time + half / 2) % half - half / 2
            self._usual = self._usual * agrees(time)  # or else the coils themselves have changed
        self.is_new = not self._usual.any()
        own, twin = likeness(np.array([time, time + half]))
        # Without a gap, a carrier that changes its sign has passed through a null.
        if has_gap and twin > max(alike, own + _CLEARLY):
            time, own, twin = time + half, twin, own
        turn = comb.turn(time)
        common = np.exp(-1j * np.angle(turn**2 @ compared))
        self._time, self._last = time, levelled * turn
        self._usual = self._usual + squares * turn**2 * common
        return turn, own > max(alike, twin + _CLEARLY * has_gap)

    def phase_errors(self, turns: np.ndarray) -> np.ndarray:
        """How far from one line each row of factors leaves the usual phases, as an RMS angle."""
        sizes = np.abs(self._usual)
        squares = self._usual / (sizes + _KNOWN_PHASE**-2) * turns**2
        return np.sqrt(np.maximum(1 - np.abs(squares.sum(1)) / np.abs(squares).sum(1), 0) / 2)

    @staticmethod
    def _self_likeness(typical: float) -> float:
        """How alike noise leaves two frames of one pose, whose phasors are so far over it."""
        return typical**2 / (typical**2 + 4)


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
