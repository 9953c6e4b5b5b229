"""Solves sample frames on a site that may be wrong."""

from dataclasses import replace

import numpy as np

from nf_localization.estimation.settings import LocalizerSettings
from nf_localization.estimation.solver.results import FIX_WIDTH, columns, rows_at
from nf_localization.estimation.stream.intake import NO_STAMPS, Intake
from nf_localization.estimation.stream.memory import row_width
from nf_localization.estimation.stream.step import locate_frames
from nf_localization.estimation.workspace import new_workspace
from nf_localization.model import Coupling, Site

ROUGH = 0.05
"""A model error that covers a tape-measure survey, and no fault of a cable or a unit."""


class Trial:
    """A short search that leaves no anchor out. Frames are usable."""

    def __init__(self, site: Site) -> None:
        self.site, self.coupling = site, Coupling(site)
        self._workspace = new_workspace(site, LocalizerSettings(exclude_faulty=False))
        self._workspace.model["rough"], self._workspace.model["drifting"] = True, False
        self._workspace.links["delay"] = 0.0
        self._width = row_width(site)

    def run(
        self, frames: np.ndarray, error: float, starts: tuple[np.ndarray, np.ndarray] | None
    ) -> np.ndarray:
        """Poses as in `pose_table`, NaN where a frame has none. `starts` are positions and
        orientations. `error` takes the place of the site's model error, if that is smaller.
        """
        self._workspace.model["model_error"] = error = max(error, self.site.model_error)
        history, rows = np.zeros((1, FIX_WIDTH)), np.empty((len(frames), self._width))
        if starts is not None:
            history = rows_at(*starts, len(frames))
            history[np.isnan(starts[0]).any(axis=1)] = 0.0
        intake = Intake(replace(self.site, model_error=error))
        readings = intake.for_kernels(intake.raw(frames, 2))
        locate_frames(self._workspace, readings, NO_STAMPS, history, False, rows)
        is_found = np.isfinite(rows[:, columns("position")]).all(axis=1, keepdims=True)
        return np.where(is_found, rows[:, columns("pose")], np.nan).reshape(-1, 3, 3)
