"""The localizer: checks frames and hands them to the compiled estimators."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np
from numpy import empty, ndarray  # a lookup in NumPy's namespace shows in the time of `locate`
from numpy.typing import ArrayLike

from nf_localization.estimation.explanations.case import Case
from nf_localization.estimation.fix import Fix, Fixes
from nf_localization.estimation.paper import locate_as_published
from nf_localization.estimation.settings import LocalizerSettings
from nf_localization.estimation.solver.results import AGE, FIX_WIDTH, rows_at
from nf_localization.estimation.stream.intake import NO_STAMPS, Intake
from nf_localization.estimation.stream.memory import bare_width, column_of, row_width
from nf_localization.estimation.stream.step import locate_frames
from nf_localization.estimation.workspace import Workspace, new_workspace
from nf_localization.kernel.jit import specialised
from nf_localization.model import InputError, Site

_NO_HISTORY = np.zeros((1, FIX_WIDTH))
_FLOAT = np.dtype(float)
_BATCH = 256  # frames a task: short enough to balance the cores and to answer Ctrl-C


class Localizer:
    """Finds the agent's pose in single frames. It keeps no state, so threads can share it.

    What earlier frames have shown travels with each fix. The constructor compiles the estimator or
    loads it from the disk cache. If the site's agents differ, pass `site.of_agent(id)`.
    """

    def __init__(self, site: Site, settings: LocalizerSettings | None = None) -> None:
        self.site = site
        self.settings = settings or LocalizerSettings()
        self._intake = Intake(site)
        self._plain_shape = (len(site.channels),) if self._intake.is_plain else None
        self._width = row_width(site)
        self._one_row = (1, self._width)
        self._is_evidence = column_of("is_evidence", site)
        self._case_columns = [column_of(key, site) for key in ("clock", "clipped_until", "rail")]
        workspace = new_workspace(site, self.settings)
        entry = locate_frames if self.settings.is_adaptive else locate_as_published
        rows = np.empty((0, 0))
        self._entry = specialised(entry, workspace, rows, NO_STAMPS, rows, False, rows)
        self._idle = [(workspace, np.empty(1))]

    def locate(
        self, amplitudes: ArrayLike, previous: Fix | None = None, t: float | None = None
    ) -> Fix:
        """`amplitudes` is (C,) as `site.channels`: NaN where missing, and I + jQ on an I/Q site.

        `previous` is the last frame's fix, whatever its status. Its pose is tried first, and it
        carries the monitor's history. `t` is the frame's stamp, s, which a site with delays needs.
        """
        raw: Any = amplitudes
        plain = type(raw) is ndarray and raw.dtype is _FLOAT
        if plain and raw.shape == self._plain_shape and raw.flags.c_contiguous:
            frames = raw = raw[None]
        else:
            raw = self._intake.raw(amplitudes, 1)
            frames = self._intake.for_kernels(raw)
        if not (t is None or isinstance(t, float)):
            [t] = self._intake.stamps([t], 1)
        if type(previous) is Fix and previous._site is self.site:
            history, case = previous._rows, previous._case
        else:
            history, case = self._history(previous)
        rows, (workspace, stamps) = empty(self._one_row), (room := self._borrow())
        stamps[0] = nan if t is None else t
        is_evidence = self._entry(workspace, frames, stamps, history, False, rows)
        self._idle.append(room)
        if is_evidence or case:
            case = self._case_after(case, raw[0], rows[0])
        return Fix(self.site, rows, case)

    def locate_many(
        self,
        frames: ArrayLike,
        *,
        sequential: bool = False,
        previous: Fix | None = None,
        t: ArrayLike | None = None,
    ) -> Fixes:
        """`frames` is (M, C). Each is solved on its own, on all cores.

        If `sequential`, each instead follows the one before, the first follows `previous`, and
        `t` (M,) are their stamps.
        """
        if previous is not None and not sequential:
            raise InputError("previous needs sequential=True; without it no frame has a history")
        raw = self._intake.raw(frames, 2)
        stamps = NO_STAMPS if t is None else self._intake.stamps(t, len(raw))
        if sequential:
            return self._solve_in_turn(raw, stamps, *self._history(previous))
        return self._solve_apart(raw, _NO_HISTORY)

    def _locate_from(self, frames: ArrayLike, positions: np.ndarray, axes: np.ndarray) -> Fixes:
        raw = self._intake.raw(frames, 2)
        return self._solve_apart(raw, rows_at(positions, axes, len(raw)))

    def _solve_apart(self, raw: np.ndarray, history: np.ndarray) -> Fixes:
        """`history` is one row for all frames, or one for each. The fixes keep no memory."""
        frames, rows = self._intake.for_kernels(raw), np.empty((len(raw), bare_width(self.site)))

        def solve_batch(start: int) -> None:
            batch = slice(start, start + _BATCH)
            before = history if len(history) == 1 else history[batch]
            whole = np.empty((len(rows[batch]), self._width))
            self._solve(frames[batch], NO_STAMPS, before, False, whole)
            rows[batch] = whole[:, : rows.shape[1]]

        with ThreadPoolExecutor(_cores()) as pool:
            list(pool.map(solve_batch, range(0, len(rows), _BATCH)))
        return Fixes(self.site, rows, [None] * len(rows))

    def _solve_in_turn(
        self, raw: np.ndarray, stamps: np.ndarray, history: np.ndarray, case: Case | None
    ) -> Fixes:
        frames, rows = self._intake.for_kernels(raw), np.empty((len(raw), self._width))
        for start in range(0, len(rows), _BATCH):
            batch = slice(start, start + _BATCH)
            before = rows[start - 1 : start] if start else history
            self._solve(frames[batch], stamps[batch], before, True, rows[batch])
        cases = []
        for index, is_evidence in enumerate(rows[:, self._is_evidence].tolist()):
            if case or is_evidence:
                case = self._case_after(case, raw[index], rows[index])
            cases.append(case)
        return Fixes(self.site, rows, cases)

    def _solve(
        self,
        frames: np.ndarray,
        stamps: np.ndarray,
        history: np.ndarray,
        sequential: bool,
        rows: np.ndarray,
    ) -> None:
        """The arrays must be C-contiguous floats: the entry point does not check."""
        room = self._borrow()
        self._entry(room[0], frames, stamps, history, sequential, rows)
        self._idle.append(room)

    def _borrow(self) -> tuple[Workspace, np.ndarray]:
        """A workspace that no other thread uses, and room for one stamp."""
        try:
            return self._idle.pop()
        except IndexError:
            return new_workspace(self.site, self.settings), np.empty(1)

    def _case_after(self, case: Case | None, raw: np.ndarray, row: np.ndarray) -> Case | None:
        clock, clipped_until, rail = map(row.item, self._case_columns)
        case = case if row.item(AGE) > 1 else None
        frame = raw if row.item(self._is_evidence) else None
        return (case or Case(self.site, clock)).after(clock, frame, rail * (clock < clipped_until))

    def __reduce__(self) -> tuple[type, tuple[Site, LocalizerSettings]]:
        return type(self), (self.site, self.settings)

    def _history(self, previous: Fix | None) -> tuple[np.ndarray, Case | None]:
        if previous is None:
            return _NO_HISTORY, None
        if type(previous) is not Fix:
            raise InputError(f"previous must be one Fix, not {type(previous).__name__}")
        if previous._site.channels != self.site.channels:
            raise InputError("previous is a fix from a site with other anchors or coils")
        case = previous._case
        if case and case.site is not self.site:
            same_kind = case.site.amplitudes == self.site.amplitudes
            case = replace(case, site=self.site) if same_kind else None
        return previous._rows, case


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
