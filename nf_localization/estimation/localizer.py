"""The localizer: checks frames and hands them to the compiled estimators."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from numpy import empty, ndarray  # a lookup in NumPy's namespace shows in the time of `locate`
from numpy.typing import ArrayLike

from nf_localization.estimation.cascade import locate_frames
from nf_localization.estimation.fix import Fix, Fixes
from nf_localization.estimation.paper import locate_as_published
from nf_localization.estimation.quadrature import PhaseRemover
from nf_localization.estimation.settings import LocalizerSettings
from nf_localization.estimation.solver.minima import NOBODY
from nf_localization.estimation.solver.results import FIX_WIDTH, OK, columns
from nf_localization.estimation.workspace import new_workspace
from nf_localization.kernel.jit import specialised
from nf_localization.model import InputError, Site
from nf_localization.model.readings import Conditioner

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
        self._width = FIX_WIDTH + 2 * len(site.anchors)
        self._phase_remover = PhaseRemover(site) if site.amplitudes == "iq" else None
        self._conditioner = Conditioner(site)
        plain = not self._phase_remover and self._conditioner.is_idle
        self._plain_shape = (len(site.anchors),) if plain else None
        self._one_row = (1, self._width)
        workspace = new_workspace(site, self.settings)
        adaptive = self.settings.estimator == "cascade" and self.settings.starts == 0
        entry = locate_frames if adaptive else locate_as_published
        rows = np.empty((0, 0))
        self._entry = specialised(entry, *workspace, rows, rows, False, rows)
        self._idle = [partial(self._entry, *workspace)]

    def locate(self, amplitudes: ArrayLike, previous: Fix | None = None) -> Fix:
        """`amplitudes` is (N,) in site order, NaN where missing, and I + jQ on an I/Q site.

        `previous` is the last frame's fix, whatever its status; its pose is tried first.
        """
        frames: Any = amplitudes
        plain = type(frames) is ndarray and frames.dtype is _FLOAT
        if plain and frames.shape == self._plain_shape and frames.flags.c_contiguous:
            frames = frames[None]
        else:
            frames = self._checked(amplitudes, 1)
        rows = empty(self._one_row)
        if type(previous) is Fix and previous._ids is self._ids:
            self._solve(frames, previous._rows, False, rows)
        else:
            self._solve(frames, self._history(previous), False, rows)
        return Fix(self._ids, rows)

    def locate_many(
        self, frames: ArrayLike, *, sequential: bool = False, previous: Fix | None = None
    ) -> Fixes:
        """`frames` is (M, N). Each is solved on its own, on all cores.

        If `sequential`, each instead follows the one before, and the first follows `previous`.
        """
        if previous is not None and not sequential:
            raise InputError("previous needs sequential=True; without it no frame has a history")
        return self._solve_all(self._checked(frames, 2), self._history(previous), sequential)

    def _locate_from(self, frames: ArrayLike, positions: np.ndarray, axes: np.ndarray) -> Fixes:
        readings = self._checked(frames, 2)
        starts = np.zeros((len(readings), FIX_WIDTH))
        starts[:, columns("status")], starts[:, columns("position")] = OK, positions
        starts[:, columns("moment")] = starts[:, columns("last_axis")] = axes
        starts[:, columns("left_out")] = NOBODY
        return self._solve_all(readings, starts, sequential=False)

    def _solve_all(self, readings: np.ndarray, history: np.ndarray, sequential: bool) -> Fixes:
        rows = np.empty((len(readings), self._width))

        def solve_batch(start: int) -> None:
            batch = slice(start, start + _BATCH)
            before = history if len(history) == 1 else history[batch]
            if sequential and start > 0:
                before = rows[start - 1 : start]
            self._solve(readings[batch], before, sequential, rows[batch])

        with ThreadPoolExecutor(1 if sequential else _cores()) as pool:
            list(pool.map(solve_batch, range(0, len(rows), _BATCH)))
        return Fixes(self._ids, rows)

    def _solve(
        self, frames: np.ndarray, history: np.ndarray, sequential: bool, rows: np.ndarray
    ) -> None:
        """The arrays must be C-contiguous floats: the entry point does not check."""
        try:
            solver = self._idle.pop()
        except IndexError:
            solver = partial(self._entry, *new_workspace(self.site, self.settings))
        solver(frames, history, sequential, rows)
        self._idle.append(solver)

    def __reduce__(self) -> tuple[type, tuple[Site, LocalizerSettings]]:
        return type(self), (self.site, self.settings)

    def _history(self, previous: Fix | None) -> np.ndarray:
        if previous is None:
            return _NO_HISTORY
        if type(previous) is not Fix:
            raise InputError(f"previous must be one Fix, not {type(previous).__name__}")
        if previous._ids is not self._ids and previous._ids != self._ids:
            raise InputError("previous is a fix from a site with other anchors")
        return previous._rows

    def _checked(self, amplitudes: ArrayLike, ndim: int) -> np.ndarray:
        """Real frames (M, N) of the one array type that the kernels are compiled for."""
        try:
            if isinstance(amplitudes, np.ma.MaskedArray):
                amplitudes = (amplitudes * 1.0).filled(np.nan)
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
        frames = self._conditioner.usable(frames[None] if ndim == 1 else frames)
        if self._phase_remover:
            return np.ascontiguousarray(self._phase_remover.signed(frames), float)
        return frames


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
