"""The survey as the prior, and sites as offsets from it.

Each anchor has six offsets, in sigmas of the survey: the logarithm of its gain, x, y, z, and two
tilts. A winding moves and tilts with its anchor.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.estimation.calibration.settings import CalibrationSettings
from nf_localization.model import Anchor, Site
from nf_localization.model.directions import tangents

COLUMNS = {"gain": slice(0, 1), "position": slice(1, 4), "axis": slice(4, 6)}
_POSITION_SIGMA = 0.002  # of the site's longest side
_BLUNDER = 3.0  # sigmas


class Survey:
    """`sigmas` (6,) are the units of the offsets; `fitted` (N, 6) says which of them may change."""

    def __init__(self, site: Site, settings: CalibrationSettings, usable: np.ndarray) -> None:
        self.site = site
        longest = np.ptp(np.vstack([site.bounds, site.stacked("position")]), axis=0).max()
        position_sigma = settings.position_sigma or _POSITION_SIGMA * longest
        self.sigmas = np.repeat(
            [settings.gain_sigma, position_sigma, settings.axis_sigma], [1, 3, 2]
        )
        self.fitted = np.zeros((len(site.anchors), 6), bool)
        for quantity in settings.quantities:
            self.fitted[usable, COLUMNS[quantity]] = True
        self._hinges = tangents(site.stacked("axis"))

    def moved(self, offsets: np.ndarray) -> Site:
        changes = offsets * self.sigmas
        parts = zip(self.site.anchors, changes, self._turns(offsets), strict=True)
        return replace(self.site, anchors=tuple(_moved(*part) for part in parts))

    def hinges(self, offsets: np.ndarray) -> np.ndarray:
        """(N, 3, 2): the directions about which the two tilts turn each anchor."""
        return self._turns(offsets) @ self._hinges

    def _turns(self, offsets: np.ndarray) -> np.ndarray:
        tilts = (offsets * self.sigmas)[:, COLUMNS["axis"]]
        return Rotation.from_rotvec(np.einsum("nij,nj->ni", self._hinges, tilts)).as_matrix()


def prior_weights(offsets: np.ndarray) -> np.ndarray:
    """1, but less for a blunder in the survey, which must not drag the whole frame along."""
    return _BLUNDER**2 / np.maximum(offsets**2, _BLUNDER**2)


def with_anchors(site: Site, **columns: Any) -> Site:
    """The site with new values, one for each anchor, of some of the anchors' attributes."""
    lists = {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in columns.items()}
    anchors = [
        replace(anchor, **{name: values[index] for name, values in lists.items()})
        for index, anchor in enumerate(site.anchors)
    ]
    return replace(site, anchors=tuple(anchors))


def _moved(anchor: Anchor, change: np.ndarray, turn: np.ndarray) -> Anchor:
    position, wire = anchor.position + change[COLUMNS["position"]], anchor.wire
    if wire is not None and change[1:].any():
        wire = position + (wire - anchor.position) @ turn.T
    gain = anchor.gain * float(np.exp(change[0]))
    return replace(anchor, gain=gain, position=position, axis=turn @ anchor.axis, wire=wire)
