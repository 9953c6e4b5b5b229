"""Solves sample frames on a site that may be wrong."""

from typing import NamedTuple

import numpy as np

from nf_localization.estimation.settings import LocalizerSettings
from nf_localization.estimation.solver.results import FIX_WIDTH, columns, rows_at
from nf_localization.estimation.stream.intake import NO_STAMPS
from nf_localization.estimation.stream.memory import row_width
from nf_localization.estimation.stream.step import locate_frames
from nf_localization.estimation.workspace import new_workspace
from nf_localization.model import Coupling, Site

ROUGH = 0.05
"""A model error that covers a tape-measure survey, and no fault of a cable or a unit."""


class Outcome(NamedTuple):
    """Poses (M, 3), NaN where a frame has none. A moment is the axis times the gain."""

    positions: np.ndarray
    moments: np.ndarray


class Trial:
    """A short search that leaves no anchor out. Frames are usable and real."""

    def __init__(self, site: Site) -> None:
        self.site, self.coupling = site, Coupling(site)
        self._workspace = new_workspace(site, LocalizerSettings(exclude_faulty=False))
        self._workspace.model["rough"], self._workspace.model["drifting"] = True, False
        self._workspace.links["delay"] = 0.0
        self._width = row_width(site)

    def run(
        self, frames: np.ndarray, error: float = ROUGH, start: Outcome | None = None
    ) -> Outcome:
        """`error` takes the place of the site's model error, if that is smaller."""
        self._workspace.model["model_error"] = max(error, self.site.model_error)
        history, rows = np.zeros((1, FIX_WIDTH)), np.empty((len(frames), self._width))
        if start is not None:
            history = rows_at(start.positions, start.moments, len(frames))
            history[np.isnan(start.positions).any(axis=1)] = 0.0
        readings = np.ascontiguousarray(frames, float)
        locate_frames(self._workspace, readings, NO_STAMPS, history, False, rows)
        moments = rows[:, columns("axis")] * rows[:, columns("agent_gain")]
        return Outcome(rows[:, columns("position")], moments)
