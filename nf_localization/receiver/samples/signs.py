"""Chooses among the transmitter's possible times, and with that the signs of the carriers.

The samples cannot tell a time from its twin. Only a judge can, who knows which frames the site can
produce. Even so the wrong signs fit one pose in ten, so no single frame decides.
"""

from collections.abc import Callable

import numpy as np

from nf_localization.model.recording import Recording
from nf_localization.receiver.samples.phases import ClockFollower, Comb, weighted_squares

Judge = Callable[[np.ndarray], np.ndarray]
"""Gives each of M frames (M, C) its misfit: chi-square over its expected value."""

_TRIAL = 10  # frames. A score over so many varies by 0.1 from noise alone.
_MARGIN = 0.4  # by which the best score must beat the next
_FITS = np.log(10)  # the score above which the site does not describe these frames
_FITS_OVER_TIME, _POSES = 1.0, 5  # the same for the mean over at least so many poses
_PHASE_ERROR = 0.12  # rad that a building may add. The judge looks only at the part in phase.
_RETRY = 0.2  # s after which a coil at rest is judged again, if no choice has fitted
_MOVED = 0.2  # the change in the amplitudes after which a pose is new evidence


class SignChooser:
    """Holds frames back while a trial is open, and gives them up if it stays undecided.

    A frame is a table of inputs by `frequencies`, row by row.
    """

    def __init__(
        self, frequencies: np.ndarray, phases: np.ndarray, noise_std: np.ndarray, judge: Judge
    ) -> None:
        self._comb, self._carriers = Comb(np.resize(frequencies, len(phases))), len(frequencies)
        self._follower = ClockFollower(self._comb)
        self._phases, self._noise_std, self._judge = phases, noise_std, judge
        self._held: list[tuple[float, np.ndarray]] = []
        self._last_time = 0.0
        self._turns = np.ones((1, len(phases)), complex)
        """The factors for each candidate time. The chosen one is first."""
        self._scores: list[np.ndarray] = []
        self._reviewed, self._reviewed_at = np.zeros(len(phases)), 0.0
        self._is_open = self._is_new = True
        self.is_ambiguous = False
        self.fits = True

    def signed(self, frames: Recording, clock_error: float) -> Recording:
        """The frames that are settled by now. They come in order, and none is left out."""
        done: list[tuple[float, np.ndarray]] = []
        for time, frame in zip(frames.t, frames.amplitudes, strict=True):
            if self._is_whole(frame):
                elapsed, self._last_time = (time - self._last_time) * (1 + clock_error), time
                turn, is_sure = self._follower.follow(
                    elapsed, np.nan_to_num(frame) / self._noise_std
                )
                frame = frame * turn
                # A walk to calibrate needs one choice throughout, and its site cannot judge.
                self._is_new |= self._follower.is_new
                if self._follower.is_new or not (is_sure or self._penalties(self._turns[:1])[0]):
                    done += self._given_up(len(self._held))
                    self._is_open = True
            else:
                frame = frame * np.nan
            self._held.append((time, frame))
            done += self._settled()
        return self._recording(done)

    def finish(self) -> Recording:
        return self._recording(self._given_up(len(self._held)))

    def _settled(self) -> list[tuple[float, np.ndarray]]:
        whole = np.array([frame for _, frame in self._held if self._is_whole(frame)])
        if self._is_open and len(whole) == _TRIAL:
            self._try(whole)
        elif not self._is_open and len(whole):
            self._review(whole)
        if self._is_open:
            return self._given_up(int(len(whole) in (0, _TRIAL) or len(self._held) > 5 * _TRIAL))
        done, self._held = self._held, []
        return [(time, frame * self._turns[0]) for time, frame in done]

    def _try(self, frames: np.ndarray) -> None:
        """After a gap, the follower has found the time again, and only its twin is a rival."""
        turns = self._candidates(frames) if self._is_new else self._turns
        is_rival = self._is_new | np.isclose(turns**2, turns[0] ** 2).all(axis=1)
        scores = self._score(frames, turns)
        order = np.lexsort([scores, ~is_rival])
        best, second = scores[order[:2]]
        self.fits = best < _FITS
        self._is_open = self.is_ambiguous = self.fits and second - best <= _MARGIN
        if not self._is_open and (self.fits or self._is_new):
            self._turns, self._scores, self._is_new = turns[order], [scores[order]], False

    def _candidates(self, frames: np.ndarray) -> np.ndarray:
        squares = weighted_squares(np.nan_to_num(frames) / self._noise_std)
        squares *= np.exp(-1j * np.angle(squares @ squares[-1].conj()))[:, None]
        aligned = squares.mean(axis=0) * np.exp(-2j * self._phases)
        return self._comb.turn(self._comb.likely_times(aligned))

    def _review(self, frames: np.ndarray) -> None:
        """Every new pose adds its evidence, which in time overturns a wrong choice."""
        sizes = np.abs(np.nan_to_num(frames[-1]))
        change = np.median(np.abs(sizes - self._reviewed) / (sizes + 10 * self._noise_std))
        if change < _MOVED and (self.fits or self._last_time < self._reviewed_at + _RETRY):
            return
        self._reviewed, self._reviewed_at = sizes, self._last_time
        self._scores = [*self._scores[-100:], self._score(frames, self._turns)]
        scores = np.mean(self._scores, axis=0)
        self.fits = scores.min() < (_FITS if len(self._scores) < _POSES else _FITS_OVER_TIME)
        if self.fits and scores[0] - scores.min() > _MARGIN:
            order = np.argsort(scores)
            self._turns, self._scores = self._turns[order], [row[order] for row in self._scores]

    def _score(self, frames: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """For each candidate. Logarithms compare misfits on a site that is surveyed roughly too."""
        misfits = self._judge((turns[:, None] * frames).reshape(-1, frames.shape[1]))
        return np.log((1 + misfits) / 2).reshape(len(turns), -1).mean(axis=1) + self._penalties(
            turns
        )

    def _penalties(self, turns: np.ndarray) -> np.ndarray:
        """0 for each candidate that gives the carriers the phases which the site knows."""
        errors = self._follower.phase_errors(turns * np.exp(-1j * self._phases))
        return 2 * np.log(np.maximum(errors / _PHASE_ERROR, 1))

    def _given_up(self, count: int) -> list[tuple[float, np.ndarray]]:
        done, self._held = self._held[:count], self._held[count:]
        return [(time, frame * np.nan) for time, frame in done]

    def _recording(self, done: list[tuple[float, np.ndarray]]) -> Recording:
        frames = np.array([frame for _, frame in done], complex).reshape(-1, len(self._phases))
        return Recording(np.array([time for time, _ in done]), frames)

    def _is_whole(self, frame: np.ndarray) -> bool:
        """Whether enough carriers are left, on any input, to follow the clock."""
        return np.isnan(frame).reshape(-1, self._carriers).all(axis=0).mean() <= 1 / 4
