"""Values that a bag holds at their own rate, brought to the times of the frames."""

import numpy as np

CLOCK_RESET = 1.0  # s; a smaller step back is a message out of order
_LONGEST_GAP = 10  # usual periods; nothing is made up across a longer silence


class Series:
    """K messages, each with its stamp and the rising time at which the bag received it.

    Where the clock was reset, stamps repeat, and the time of receipt tells the runs apart.
    """

    def __init__(self, received: np.ndarray, stamps: np.ndarray) -> None:
        starts = np.flatnonzero(np.diff(stamps) < -CLOCK_RESET) + 1
        self._received, self._stamps, self._starts = received, stamps, starts
        self._runs = list(map(_Run, np.split(stamps, starts), [0, *starts]))

    def around(
        self, received: np.ndarray, stamps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows (M,) before and after each stamp, and its share (M, 1) of the way between.

        The share is NaN before the first value, after the last, and in a gap.
        """
        before, after = np.empty((2, len(stamps)), int)
        shares = np.empty(len(stamps))
        runs = self._runs_of(received, stamps)
        for run in np.unique(runs):
            rows = runs == run
            before[rows], after[rows], shares[rows] = self._runs[run].around(stamps[rows])
        return before, after, shares[:, None]

    def _runs_of(self, received: np.ndarray, stamps: np.ndarray) -> np.ndarray:
        """Of the two values received around each moment, the one with the nearer stamp decides."""
        around = np.searchsorted(self._received, received) - np.array([[1], [0]])
        around = around.clip(0, len(self._stamps) - 1)
        nearer = np.abs(self._stamps[around] - stamps).argmin(axis=0)
        return np.searchsorted(self._starts, nearer.choose(around), side="right")


class _Run:
    def __init__(self, stamps: np.ndarray, first_row: int) -> None:
        self._stamps, self._first_row = stamps, first_row
        self._order: np.ndarray | None = None  # the usual run needs no sorted copy
        if not (stamps[1:] > stamps[:-1]).all():
            self._stamps, self._order = np.unique(stamps, return_index=True)
        periods = np.diff(self._stamps)
        self._longest_gap = _LONGEST_GAP * np.median(periods) if len(periods) else 0.0

    def around(self, stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        last = len(self._stamps) - 1
        before = np.searchsorted(self._stamps, stamps, side="right") - 1
        after = np.searchsorted(self._stamps, stamps, side="left")
        inside = (before >= 0) & (after <= last)
        before, after = before.clip(0, last), after.clip(0, last)
        gaps = self._stamps[after] - self._stamps[before]
        shares = (stamps - self._stamps[before]) / np.where(gaps > 0, gaps, np.inf)
        shares[~inside | (gaps > self._longest_gap)] = np.nan
        if self._order is not None:
            before, after = self._order[before], self._order[after]
        return self._first_row + before, self._first_row + after, shares
