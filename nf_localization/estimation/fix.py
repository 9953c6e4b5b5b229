"""The results of localization: one fix, or the fixes of many frames."""

from collections.abc import Iterator
from functools import cached_property
from operator import attrgetter

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.estimation.explanations.case import Case
from nf_localization.estimation.explanations.reasons import reason_of
from nf_localization.estimation.solver.results import FIX_WIDTH, STATUSES, columns, names_of
from nf_localization.model import Site

_POSITION, _AXIS, _COVARIANCE, _POSE = map(columns, ("position", "axis", "covariance", "pose"))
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
        """(3,): the agent's origin, m."""
        return self._rows[0, _POSITION]

    @property
    def axis(self) -> np.ndarray:
        """(3,): its z axis. For one coil, magnitudes and I/Q give it only up to its sign."""
        return self._rows[0, _AXIS]

    @property
    def quaternion(self) -> np.ndarray | None:
        """(4,): the rotation as x, y, z, w. None unless the agent's coils show its twist."""
        return _quaternions(self._rows)[0] if self._site.body.has_twist else None

    @property
    def covariance(self) -> np.ndarray:
        """(6, 6): x, y, z and rotation about the site's axes.

        A twist that the coils do not show has the variance π²/3.
        """
        return self._rows[0, _COVARIANCE].reshape(6, 6)

    @property
    def chi2(self) -> float:
        """The sum of the squared residuals of the channels that were used."""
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
        """(C,): reading minus model, in standard deviations. NaN where the reading is missing."""
        return self._rows[0, FIX_WIDTH : FIX_WIDTH + len(self._site.channels)]

    @property
    def excluded(self) -> tuple[str, ...]:
        """The anchors, coils or single channels that gave no reading or were left out as faulty."""
        count = len(self._site.channels)
        return names_of(self._site, self._rows[0, FIX_WIDTH + count : FIX_WIDTH + 2 * count])

    def __repr__(self) -> str:
        return f"Fix({self.status}, position={self.position}, axis={self.axis})"


class Fixes:
    """The attributes of `Fix` with one row a frame: `position` is (M, 3). `fixes[i]` is a `Fix`."""

    def __init__(self, site: Site, rows: np.ndarray, cases: list[Case | None]) -> None:
        self._site, self._rows, self._cases = site, rows, cases
        count = len(site.channels)
        self.status: np.ndarray = np.array(STATUSES)[rows[:, _STATUS].astype(int)]
        self.position: np.ndarray = rows[:, _POSITION]
        self.axis: np.ndarray = rows[:, _AXIS]
        self.quaternion = _quaternions(rows) if site.body.has_twist else None
        self.covariance: np.ndarray = rows[:, _COVARIANCE].reshape(-1, 6, 6)
        self.chi2: np.ndarray = rows[:, _CHI2]
        self.agent_gain: np.ndarray = rows[:, _AGENT_GAIN]
        self.iterations: np.ndarray = rows[:, _ITERATIONS].astype(int)
        self.residuals: np.ndarray = rows[:, FIX_WIDTH : FIX_WIDTH + count]
        self.excluded: list[tuple[str, ...]] = [()] * len(rows)
        marks = rows[:, FIX_WIDTH + count : FIX_WIDTH + 2 * count]
        for row in np.flatnonzero(marks.any(axis=1)).tolist():
            self.excluded[row] = names_of(site, marks[row])

    @cached_property
    def reason(self) -> list[str]:
        return [fix.reason for fix in self]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: int) -> Fix:
        return Fix(self._site, self._rows[[range(len(self))[index]]], self._cases[index])

    def __iter__(self) -> Iterator[Fix]:
        return map(self.__getitem__, range(len(self)))


def _quaternions(rows: np.ndarray) -> np.ndarray:
    """(M, 4), with w positive. NaN where there is no fix."""
    z, x, quaternions = rows[:, _AXIS], rows[:, _POSE][:, 6:], np.full((len(rows), 4), np.nan)
    if (known := np.isfinite(x + z).all(axis=1)).any():
        matrices = np.stack([x, np.cross(z, x), z], axis=-1)[known]
        quaternions[known] = Rotation.from_matrix(matrices).as_quat()
    return quaternions * np.copysign(1.0, quaternions[:, 3:])
