"""The results of localization: one fix, or the fixes of many frames."""

from collections.abc import Iterator

import numpy as np

from nf_localization.estimation.verdict import STATUSES


class Fix:
    """One frame's result, in the site's frame. Its numbers are NaN where the status is `no_fix`.

    Only a `Localizer` makes these.
    """

    __slots__ = ("_ids", "_left_out", "_records", "_residuals")

    def __init__(
        self, ids: tuple[str, ...], records: np.ndarray, residuals: np.ndarray, left_out: np.ndarray
    ) -> None:
        self._ids = ids
        self._records = records
        self._residuals = residuals
        self._left_out = left_out

    @property
    def status(self) -> str:
        """`ok`, `ambiguous`, `poor_fit` or `no_fix`. Trust the covariance only with `ok`."""
        return STATUSES[self._records["status"].item()]

    @property
    def position(self) -> np.ndarray:
        """(3,), m."""
        return self._records["position"][0]

    @property
    def axis(self) -> np.ndarray:
        """(3,), a unit vector. Magnitudes and I/Q readings give it only up to its sign."""
        return self._records["axis"][0]

    @property
    def covariance(self) -> np.ndarray:
        """(6, 6): x, y, z and rotation about the site's axes. The twist has the variance π²/3."""
        return self._records["covariance"][0]

    @property
    def chi2(self) -> float:
        """The sum of the squared residuals of the anchors that were used."""
        return self._records["chi2"].item()

    @property
    def agent_gain(self) -> float:
        """The factor common to all anchors: 1 unless the site's `agent_gain` is free."""
        return self._records["agent_gain"].item()

    @property
    def iterations(self) -> int:
        """The steps of all descents together."""
        return self._records["iterations"].item()

    @property
    def residuals(self) -> np.ndarray:
        """(N,): reading minus model, in standard deviations. NaN where the reading is missing."""
        return self._residuals[0]

    @property
    def excluded(self) -> tuple[str, ...]:
        """The anchors that gave no reading or were left out as faulty."""
        return tuple(self._ids[anchor] for anchor in self._left_out.nonzero()[1].tolist())

    def __repr__(self) -> str:
        return f"Fix({self.status}, position={self.position}, axis={self.axis})"


class Fixes:
    """The attributes of `Fix` with one row a frame: `position` is (M, 3). `fixes[i]` is a `Fix`."""

    def __init__(
        self, ids: tuple[str, ...], records: np.ndarray, residuals: np.ndarray, left_out: np.ndarray
    ) -> None:
        self._ids = ids
        self._records = records
        self._left_out = left_out
        self.status: np.ndarray = np.array(STATUSES)[records["status"]]
        self.position: np.ndarray = records["position"]
        self.axis: np.ndarray = records["axis"]
        self.covariance: np.ndarray = records["covariance"]
        self.chi2: np.ndarray = records["chi2"]
        self.agent_gain: np.ndarray = records["agent_gain"]
        self.iterations: np.ndarray = records["iterations"]
        self.residuals = residuals
        self.excluded: list[tuple[str, ...]] = [()] * len(records)
        for row, anchor in np.argwhere(left_out).tolist():
            self.excluded[row] += (ids[anchor],)

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, index: int) -> Fix:
        row = [range(len(self))[index]]
        return Fix(self._ids, self._records[row], self.residuals[row], self._left_out[row])

    def __iter__(self) -> Iterator[Fix]:
        return map(self.__getitem__, range(len(self)))
