"""The localizer: checks frames and hands them to the compiled estimators."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.estimation.cascade import locate_frames
from nf_localization.estimation.fix import Fix, Fixes
from nf_localization.estimation.minima import NOBODY
from nf_localization.estimation.paper import locate_as_published
from nf_localization.estimation.problem import MODEL
from nf_localization.estimation.quadrature import PhaseRemover
from nf_localization.estimation.results import FIX_WIDTH, OK, columns
from nf_localization.estimation.settings import ESTIMATORS, LocalizerSettings
from nf_localization.model import InputError, Site
from nf_localization.model.fields import coil_table

_NO_HISTORY = np.zeros((1, FIX_WIDTH))
_FLOAT = np.dtype(float)
_BATCH = 256  # frames a task: short enough to balance the cores and to answer Ctrl-C


class Localizer:
    """Finds the agent's pose in single frames. It keeps no state, so threads can share it.

    The constructor compiles the estimator or loads it from the disk cache.
    """

    def __init__(self, site: Site, settings: LocalizerSettings | None = None) -> None:
        self.site = site
        self.settings = settings or LocalizerSettings()
        self._ids = site.ids
        self._model = _model(site, self.settings)
        self._coils, self._vertices = coil_table(site, site.stacked("noise_std"))
        self._width = FIX_WIDTH + 2 * len(site.anchors)
        self._phase_remover = PhaseRemover(site) if site.amplitudes == "iq" else None
        self._plain_frame = None if self._phase_remover else (_FLOAT, (len(site.anchors),))
        adaptive = self.settings.estimator == "cascade" and self.settings.starts == 0
        self._solve = locate_frames if adaptive else locate_as_published
        self.locate(np.zeros(len(site.anchors), complex if self._phase_remover else float))

    def locate(self, amplitudes: ArrayLike, previous: Fix | None = None) -> Fix:
        """`amplitudes` is (N,) in site order, NaN where missing, and I + jQ on an I/Q site.

        `previous` is the last frame's fix, whatever its status; its pose is tried first.
        """
        frames: Any = amplitudes
        if type(frames) is np.ndarray and (frames.dtype, frames.shape) == self._plain_frame:
            frames = frames[None].copy()
        else:
            frames = self._checked(amplitudes, 1)
        history = _NO_HISTORY if previous is None else self._history(previous)
        rows = np.empty((1, self._width))
        self._solve(self._model, self._coils, self._vertices, frames, history, False, rows)
        return Fix(self._ids, rows)

    def locate_many(
        self, frames: ArrayLike, *, sequential: bool = False, previous: Fix | None = None
    ) -> Fixes:
        """`frames` is (M, N). Each is solved on its own, on all cores.

        If `sequential`, each instead follows the one before, and the first follows `previous`.
        """
        if previous is not None and not sequential:
            raise InputError("previous needs sequential=True; without it no frame has a history")
        history = _NO_HISTORY if previous is None else self._history(previous)
        return self._solve_all(self._checked(frames, 2), history, sequential)

    def _locate_from(self, frames: ArrayLike, positions: np.ndarray, axes: np.ndarray) -> Fixes:
        readings = self._checked(frames, 2)
        starts = np.zeros((len(readings), FIX_WIDTH))
        starts[:, columns("status")], starts[:, columns("position")] = OK, positions
        starts[:, columns("moment")] = starts[:, columns("last_axis")] = axes
        starts[:, columns("left_out")] = NOBODY
        return self._solve_all(readings, starts, sequential=False)

    def _solve_all(self, readings: np.ndarray, history: np.ndarray, sequential: bool) -> Fixes:
        rows = np.empty((len(readings), self._width))
        tables = self._model, self._coils, self._vertices

        def solve_batch(start: int) -> None:
            batch = slice(start, start + _BATCH)
            before = history if len(history) == 1 else history[batch]
            if sequential and start > 0:
                before = rows[start - 1 : start]
            self._solve(*tables, readings[batch], before, sequential, rows[batch])

        with ThreadPoolExecutor(1 if sequential else _cores()) as pool:
            list(pool.map(solve_batch, range(0, len(rows), _BATCH)))
        return Fixes(self._ids, rows)

    def _history(self, previous: Fix) -> np.ndarray:
        if previous._ids is not self._ids and previous._ids != self._ids:
            raise InputError("previous is a fix from a site with other anchors")
        return previous._rows

    def _checked(self, amplitudes: ArrayLike, ndim: int) -> np.ndarray:
        """Real frames (M, N) of the one array type that the kernels are compiled for."""
        try:
            frames = np.array(amplitudes, order="C")
            if frames.dtype is not _FLOAT and frames.dtype.kind != "c":
                frames = frames.astype(float)
        except (TypeError, ValueError) as error:
            raise InputError(f"amplitudes must be an array of numbers: {error}") from None
        if frames.ndim != ndim or frames.shape[-1] != len(self._ids):
            expected = f"({len(self._ids)},)" if ndim == 1 else f"(M, {len(self._ids)})"
            raise InputError(f"amplitudes must have the shape {expected}, not {frames.shape}")
        if (frames.dtype.kind == "c") != (self._phase_remover is not None):
            kind = "complex, I + jQ" if self._phase_remover else "real"
            raise InputError(f"the site's amplitudes are {self.site.amplitudes}: pass them {kind}")
        frames = frames[None] if ndim == 1 else frames
        return self._phase_remover.signed(frames) if self._phase_remover else frames


def _model(site: Site, settings: LocalizerSettings) -> np.ndarray:
    positions = site.stacked("position")
    centre = positions.mean(axis=0)
    model = np.zeros(1, MODEL)
    model["low"], model["high"] = site.bounds
    model["size"] = site.size
    model["plane_point"] = centre
    model["plane_normal"] = np.linalg.svd(positions - centre, full_matrices=False)[2][2]
    model["model_error"] = site.model_error
    model["free_gain"] = site.agent_gain == "free"
    model["magnitudes"] = site.amplitudes == "magnitude"
    model["either_way"] = site.amplitudes != "signed"
    model["estimator"] = ESTIMATORS.index(settings.estimator)
    model["starts"] = settings.starts
    model["second_order"] = settings.covariance == "second_order"
    model["exclude_faulty"] = settings.exclude_faulty
    return model


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
