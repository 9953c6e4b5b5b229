"""Solves sample frames under an assumption, and says how well they then fit."""

from typing import NamedTuple

import numpy as np

from nf_localization.estimation.settings import LocalizerSettings
from nf_localization.estimation.solver.results import FIX_WIDTH, columns, rows_at
from nf_localization.estimation.stream.intake import NO_STAMPS
from nf_localization.estimation.stream.memory import bare_width, row_width
from nf_localization.estimation.stream.step import locate_frames
from nf_localization.estimation.workspace import new_workspace
from nf_localization.model import Site

ROUGH = 0.05
"""A model error that covers a tape-measure survey, and no fault of a cable or a unit."""
FITTED = 2.5
"""The factor on the misfit of an explanation that has a number to fit, which helps any fault."""
_WORST = 1e6  # chi² over its degrees of freedom, for a frame that gives no pose


class Outcome(NamedTuple):
    """Of M frames."""

    positions: np.ndarray
    moments: np.ndarray
    misfits: np.ndarray  # chi² over its degrees of freedom
    residuals: np.ndarray  # (M, N), in standard deviations

    @property
    def misfit(self) -> float:
        """About 1 for sound frames. The mean is of logarithms, so that no few frames decide."""
        return float(np.expm1(np.log1p(self.misfits).mean()))


class Trial:
    """A short search that leaves no anchor out. Frames are usable and real."""

    def __init__(self, site: Site) -> None:
        self.site = site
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
        freedom = np.isfinite(frames).sum(axis=1) - self.site.unknowns
        misfits = np.nan_to_num(rows[:, columns("chi2").start], nan=np.inf) / freedom.clip(1)
        moments = rows[:, columns("axis")] * rows[:, columns("agent_gain")]
        residuals = rows[:, FIX_WIDTH : bare_width(self.site) - len(self.site.anchors)]
        return Outcome(rows[:, columns("position")], moments, misfits.clip(0, _WORST), residuals)
