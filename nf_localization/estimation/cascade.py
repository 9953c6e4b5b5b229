"""The default estimator, from readings to fixes."""

import math

import numpy as np

from nf_localization.estimation.cost import NO_FIT, Fit, evaluate
from nf_localization.estimation.descent import clearance
from nf_localization.estimation.faults import (
    is_still_faulty,
    leave_out,
    may_leave_out,
    search_without_each,
    take_back,
)
from nf_localization.estimation.minima import NOBODY, clear, remember
from nf_localization.estimation.problem import (
    Problem,
    has_signal,
    load_readings,
)
from nf_localization.estimation.results import (
    NO_FIX,
    OK,
    fix_before,
    fix_in,
    write_anchors,
)
from nf_localization.estimation.rivals import try_folds, try_mirrors, try_signs
from nf_localization.estimation.search import ml_weighting, refine, search
from nf_localization.estimation.verdict import describe, write_fix, write_no_fix
from nf_localization.model.jit import Record, entry_point, inlined, spliced, variable
from nf_localization.model.vectors import load, norm, subtract

_MOST_STARTS = variable(64)
_MOST_MOVES = 3  # from a minimum to a better neighbour


@entry_point
def locate_frames(
    model: np.ndarray,
    coils: np.ndarray,
    vertices: np.ndarray,
    links: np.ndarray,
    effort: np.ndarray,
    pools: np.ndarray,
    spreads: np.ndarray,
    frames: np.ndarray,
    history: np.ndarray,
    sequential: bool,
    results: np.ndarray,
) -> None:
    """Fills one row of `results` for each frame; see results.py for that and for `history`."""
    for row in range(len(frames)):
        model_error = load_readings(model[0], coils, frames[row], links, effort)
        problem = Problem(model[0], coils, vertices, links, model_error, effort)
        previous = fix_before(results, history, row, sequential)
        fix = fix_in(results[row])
        _locate(problem, pools, spreads[0], previous, fix)
        write_anchors(problem, fix, results[row])


@spliced
def _locate(
    problem: Problem, pools: np.ndarray, spread: Record, previous: Record, fix: Record
) -> None:
    minima = pools[0]
    clear(minima)
    followed, fit = False, NO_FIT
    if has_signal(problem):
        followed, fit = _follow(problem, minima, previous)
        if not followed:
            _search_everywhere(problem, pools)
    if minima[0].score == math.inf:
        write_no_fix(previous, fix)
        return
    leave_out(problem, minima[0].left_out)
    if not followed:
        fit = _revisit(problem, minima[0])
    determined = describe(problem, fit, spread, fix)
    for _ in range(_MOST_MOVES):
        score = minima[0].score
        if not (determined and minima[0].plausible):
            break
        if problem.model.magnitudes:
            try_signs(problem, minima, fit)
        if not (try_folds(problem, minima, fit, spread, fix, followed) or problem.model.magnitudes):
            break
        fit = _revisit(problem, minima[0])
        if minima[0].score > score - 1e-3:
            break
        determined = describe(problem, fit, spread, fix)
    write_fix(problem, minima, fit, spread, determined, previous, fix)


@inlined
def _revisit(problem: Problem, minimum: Record) -> Fit:
    moment = load(minimum.moment)
    return evaluate(problem, ml_weighting(problem, moment), load(minimum.position), moment)


@spliced
def _follow(problem: Problem, minima: np.ndarray, previous: Record) -> tuple[bool, Fit]:
    """Descends from the last pose. Says whether that settles the frame, and with which fit."""
    if previous.status == NO_FIX:
        return False, NO_FIT
    position, moment = load(previous.position), load(previous.moment)
    suspect = int(previous.left_out)
    if suspect != NOBODY and may_leave_out(problem) and problem.links[suspect].used:
        leave_out(problem, suspect)
        fit = refine(problem, position, moment)
        remember(problem, minima, fit, suspect)
        take_back(problem, suspect)
        if _settles(problem, minima[0], previous) and is_still_faulty(problem, suspect, fit):
            return True, fit
        clear(minima)
    fit = refine(problem, position, moment)
    remember(problem, minima, fit, NOBODY)
    return _settles(problem, minima[0], previous), fit


@inlined
def _settles(problem: Problem, minimum: Record, previous: Record) -> bool:
    moved = norm(subtract(load(minimum.position), load(previous.position)))
    trusted = previous.status == OK and minimum.plausible
    return trusted and moved < 0.25 * clearance(problem, load(previous.position))


@spliced
def _search_everywhere(problem: Problem, pools: np.ndarray) -> None:
    minima, basins, partial = pools[0], pools[1], pools[2]
    search(problem, minima, basins, NOBODY, _MOST_STARTS)
    if minima[0].score == math.inf:
        return
    try_mirrors(problem, minima)
    if minima[0].plausible or not may_leave_out(problem):
        return
    clear(partial)
    search_without_each(problem, partial, basins, minima[0])
    if partial[0].plausible:
        for place in range(len(minima)):
            minima[place] = partial[place]
        suspect = minima[0].left_out
        leave_out(problem, suspect)
        try_mirrors(problem, minima)
        take_back(problem, suspect)
