"""The localizer: checks frames and hands them to the compiled estimators."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.estimation.cascade import locate_frames
from nf_localization.estimation.fix import Fix, Fixes
from nf_localization.estimation.paper import locate_as_published
from nf_localization.estimation.problem import MODEL
from nf_localization.estimation.quadrature import PhaseRemover
from nf_localization.estimation.settings import ESTIMATORS, LocalizerSettings
from nf_localization.estimation.verdict import FIX
from nf_localization.model import InputError, Site
from nf_localization.model.fields import coil_table

_NO_HISTORY = np.zeros(1, FIX)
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
        self._tables = (_model(site, self.settings), *coil_table(site, site.stacked("noise_std")))
        self._phase_remover = PhaseRemover(site) if site.amplitudes == "iq" else None
        adaptive = self.settings.estimator == "cascade" and self.settings.starts == 0
        self._solve = locate_frames if adaptive else locate_as_published
        self.locate(np.zeros(len(site.anchors), complex if self._phase_remover else float))

    def locate(self, amplitudes: ArrayLike, previous: Fix | None = None) -> Fix:
        """`amplitudes` is (N,) in site order, NaN where missing, and I + jQ on an I/Q site.

        `previous` is the last frame's fix, whatever its status; its pose is tried first.
        """
        frames = self._checked(amplitudes, 1)
        history = _NO_HISTORY if previous is None else self._history(previous)
        shape = frames.shape
        records, residuals, excluded = np.empty(1, FIX), np.empty(shape), np.empty(shape, bool)
        self._solve(*self._tables, frames, history, False, records, residuals, excluded)
        return Fix(self._ids, records, residuals, excluded)

    def locate_many(
        self, frames: ArrayLike, *, sequential: bool = False, previous: Fix | None = None
    ) -> Fixes:
        """`frames` is (M, N). Each is solved on its own, on all cores.

        If `sequential`, each instead follows the one before, and the first follows `previous`.
        """
        if previous is not None and not sequential:
            raise InputError("previous needs sequential=True; without it no frame has a history")
        readings = self._checked(frames, 2)
        count, shape = len(readings), readings.shape
        records, residuals, excluded = np.empty(count, FIX), np.empty(shape), np.empty(shape, bool)
        first_history = _NO_HISTORY if previous is None else self._history(previous)

        def solve_batch(start: int) -> None:
            rows = slice(start, start + _BATCH)
            history = records[start - 1 : start] if sequential and start else first_history
            outputs = records[rows], residuals[rows], excluded[rows]
            self._solve(*self._tables, readings[rows], history, sequential, *outputs)

        with ThreadPoolExecutor(1 if sequential else _cores()) as pool:
            list(pool.map(solve_batch, range(0, count, _BATCH)))
        return Fixes(self._ids, records, residuals, excluded)

    def _history(self, previous: Fix) -> np.ndarray:
        if previous._ids is not self._ids and previous._ids != self._ids:
            raise InputError("previous is a fix from a site with other anchors")
        return previous._records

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
    model["tune"] = [0.1, 100, 1e-2, 30, 2, 60, 8, 4, 1.0, 3, 2, 3, 100, 16, 64, 0.15]
    return model


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
