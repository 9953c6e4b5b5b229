"""The results of localization: one fix, or the fixes of many frames."""

from collections.abc import Iterator
from functools import cached_property
from itertools import compress
from operator import attrgetter

import numpy as np

from nf_localization.estimation.explanations.case import Case
from nf_localization.estimation.explanations.reasons import reason_of
from nf_localization.estimation.solver.results import FIX_WIDTH, STATUSES, columns
from nf_localization.model import Site

_POSITION, _AXIS, _COVARIANCE = map(columns, ("position", "axis", "covariance"))
_STATUS, _CHI2, _AGENT_GAIN, _ITERATIONS = (
    columns(member).start for member in ("status", "chi2", "agent_gain", "iterations")
)


class Fix:
    """One frame's result, in the site's frame. Its numbers are NaN where the status is `no_fix`.

    Only a `Localizer` makes these.
    """

    __slots__ = ("_case", "_rows", "_site")

    def __init__(self, site: Site, rows: np.ndarray, case: Case | None) -> None:
        self._site = site
        self._rows = rows
        self._case = case

    @property
    def status(self) -> str:
        """`ok`, `ambiguous`, `poor_fit` or `no_fix`. Trust the covariance only with `ok`."""
        return STATUSES[int(self._rows.item(_STATUS))]

    @property
    def reason(self) -> str:
        """Why the status is not `ok`, or what the monitor finds amiss although it is; else empty.

        While a fault lasts, reading this runs a diagnosis of some 0.1 s every few seconds.
        """
        return reason_of(self._site, self._rows[0], self._case, attrgetter("cause"))

    @property
    def position(self) -> np.ndarray:
        """(3,), m."""
        return self._rows[0, _POSITION]

    @property
    def axis(self) -> np.ndarray:
        """(3,), a unit vector. Magnitudes and I/Q readings give it only up to its sign."""
        return self._rows[0, _AXIS]

    @property
    def covariance(self) -> np.ndarray:
        """(6, 6): x, y, z and rotation about the site's axes. The twist has the variance π²/3."""
        return self._rows[0, _COVARIANCE].reshape(6, 6)

    @property
    def chi2(self) -> float:
        """The sum of the squared residuals of the anchors that were used."""
        return self._rows.item(_CHI2)

    @property
    def agent_gain(self) -> float:
        """The factor common to all anchors: 1 on a site of fixed gain, unless an alarm lasts."""
        return self._rows.item(_AGENT_GAIN)

    @property
    def iterations(self) -> int:
        """The steps of all descents together."""
        return int(self._rows.item(_ITERATIONS))

    @property
    def residuals(self) -> np.ndarray:
        """(N,): reading minus model, in standard deviations. NaN where the reading is missing."""
        return self._rows[0, FIX_WIDTH : FIX_WIDTH + len(self._site.ids)]

    @property
    def excluded(self) -> tuple[str, ...]:
        """The anchors that gave no reading or were left out as faulty."""
        ids, start = self._site.ids, FIX_WIDTH + len(self._site.ids)
        return tuple(compress(ids, self._rows[0, start : start + len(ids)].tolist()))

    def __repr__(self) -> str:
        return f"Fix({self.status}, position={self.position}, axis={self.axis})"


class Fixes:
    """The attributes of `Fix` with one row a frame: `position` is (M, 3). `fixes[i]` is a `Fix`."""

    def __init__(self, site: Site, rows: np.ndarray, cases: list[Case | None]) -> None:
        self._site, self._rows, self._cases = site, rows, cases
        ids = site.ids
        self.status: np.ndarray = np.array(STATUSES)[rows[:, _STATUS].astype(int)]
        self.position: np.ndarray = rows[:, _POSITION]
        self.axis: np.ndarray = rows[:, _AXIS]
        self.covariance: np.ndarray = rows[:, _COVARIANCE].reshape(-1, 6, 6)
        self.chi2: np.ndarray = rows[:, _CHI2]
        self.agent_gain: np.ndarray = rows[:, _AGENT_GAIN]
        self.iterations: np.ndarray = rows[:, _ITERATIONS].astype(int)
        self.residuals: np.ndarray = rows[:, FIX_WIDTH : FIX_WIDTH + len(ids)]
        self.excluded: list[tuple[str, ...]] = [()] * len(rows)
        for row, anchor in np.argwhere(
            rows[:, FIX_WIDTH + len(ids) : FIX_WIDTH + 2 * len(ids)]
        ).tolist():
            self.excluded[row] += (ids[anchor],)

    @cached_property
    def reason(self) -> list[str]:
        return [fix.reason for fix in self]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: int) -> Fix:
        return Fix(self._site, self._rows[[range(len(self))[index]]], self._cases[index])

    def __iter__(self) -> Iterator[Fix]:
        return map(self.__getitem__, range(len(self)))
