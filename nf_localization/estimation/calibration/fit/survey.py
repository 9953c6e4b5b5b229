"""The survey as the prior, and sites as departures from it.

Each anchor has seven departures, in sigmas of the survey: the logarithm of its gain, x, y, z, two
tilts, and its offset over its gain. A winding moves and tilts with its anchor.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.estimation.calibration.settings import CalibrationSettings
from nf_localization.estimation.explanations.anchors import with_anchors as with_anchors
from nf_localization.model import Anchor, Site
from nf_localization.model.directions import tangents

COLUMNS = {"gain": slice(0, 1), "position": slice(1, 4), "axis": slice(4, 6), "offset": slice(6, 7)}
_POSITION_SIGMA = 0.002  # of the site's longest side: a tape's 2 cm in 10 m
BLUNDER = 3.0
"""Sigmas of the survey, beyond which a departure is none of its usual errors."""


class Survey:
    """`sigmas` (7,) are the units of the departures; `fitted` (N, 7) says which may change.

    An offset may be about as large as `level`, a typical reading over its gain.
    """

    def __init__(
        self, site: Site, settings: CalibrationSettings, usable: np.ndarray, level: float
    ) -> None:
        self.site = site
        longest = np.ptp(np.vstack([site.bounds, site.stacked("position")]), axis=0).max()
        position_sigma = settings.position_sigma or _POSITION_SIGMA * longest
        self.sigmas = np.repeat(
            [settings.gain_sigma, position_sigma, settings.axis_sigma, level], [1, 3, 2, 1]
        )
        self.fitted = np.zeros((len(site.anchors), 7), bool)
        for quantity in settings.quantities & COLUMNS.keys():
            self.fitted[usable, COLUMNS[quantity]] = True
        self.hinges = tangents(site.stacked("axis"))

    @property
    def fitted_offsets(self) -> np.ndarray:
        """(N, 7): `fitted`, but for the offsets alone."""
        marks = np.zeros_like(self.fitted)
        marks[:, COLUMNS["offset"]] = self.fitted[:, COLUMNS["offset"]]
        return marks

    def anchors(self, departures: np.ndarray) -> tuple[Anchor, ...]:
        parts = zip(
            self.site.anchors, departures * self.sigmas, self._turns(departures), strict=True
        )
        return tuple(_moved(*part) for part in parts)

    def _turns(self, departures: np.ndarray) -> np.ndarray:
        tilts = (departures * self.sigmas)[:, COLUMNS["axis"]]
        return Rotation.from_rotvec(np.einsum("nij,nj->ni", self.hinges, tilts)).as_matrix()


def prior_weights(departures: np.ndarray) -> np.ndarray:
    """1, but less for a blunder in the survey, which must not drag the whole frame along."""
    return BLUNDER**2 / np.maximum(departures**2, BLUNDER**2)


def _moved(anchor: Anchor, change: np.ndarray, turn: np.ndarray) -> Anchor:
    position, wire = anchor.position + change[COLUMNS["position"]], anchor.wire
    if wire is not None and change[1:6].any():
        wire = position + (wire - anchor.position) @ turn.T
    gain = anchor.gain * float(np.exp(change[0]))
    axis, offset = turn @ anchor.axis, anchor.gain * float(change[6])
    return replace(anchor, gain=gain, position=position, axis=axis, wire=wire, offset=offset)
