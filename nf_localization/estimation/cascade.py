"""The default estimator, from readings to fixes."""

import math

import numpy as np

from nf_localization.estimation.certainty.verdict import describe, write_fix, write_no_fix
from nf_localization.estimation.solver.cost import NO_FIT, Fit, evaluate
from nf_localization.estimation.solver.faults import (
    is_cleared,
    leave_out,
    may_leave_out,
    search_without_each,
    take_back,
)
from nf_localization.estimation.solver.history import (
    continues,
    is_near,
    known_suspect,
    prefer_nearest,
)
from nf_localization.estimation.solver.minima import NOBODY, clear, remember
from nf_localization.estimation.solver.problem import (
    Problem,
    has_signal,
    load_readings,
)
from nf_localization.estimation.solver.results import (
    NO_FIX,
    fix_before,
    fix_in,
    write_anchors,
)
from nf_localization.estimation.solver.rivals import (
    try_around_anchor,
    try_folds,
    try_mirrors,
    try_signs,
)
from nf_localization.estimation.solver.search import ml_weighting, refine, search
from nf_localization.kernel.jit import Record, entry_point, inlined, kernel, spliced, variable
from nf_localization.kernel.vectors import load

_MOST_STARTS = variable(64)
_MOST_MOVES = 3  # from a minimum to a better neighbour


@entry_point
def locate_frames(
    model: np.ndarray,
    coils: np.ndarray,
    elements: np.ndarray,
    links: np.ndarray,
    nodes: np.ndarray,
    pools: np.ndarray,
    spreads: np.ndarray,
    frames: np.ndarray,
    history: np.ndarray,
    sequential: bool,
    results: np.ndarray,
) -> None:
    """Fills one row of `results` for each frame; see results.py for that and for `history`."""
    for row in range(len(frames)):
        model_error = load_readings(model[0], coils, frames[row], links)
        problem = Problem(model[0], coils, elements, links, model_error, nodes)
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
        followed, fit = _find_best(problem, pools, spread, previous)
    if minima[0].score == math.inf:
        write_no_fix(previous, fix)
        return
    determined = describe(problem, fit, spread, fix)
    for _ in range(_MOST_MOVES):
        score = minima[0].score
        if not (determined and minima[0].plausible):
            break
        if problem.model.magnitudes:
            try_signs(problem, minima, fit)
        if not (try_folds(problem, minima, fit, spread, fix, followed) or problem.model.magnitudes):
            break
        if not (followed or is_near(problem, minima[0], previous)):
            try_around_anchor(problem, minima, fit, spread, fix)
        fit = _revisit(problem, minima[0])
        if minima[0].score > score - 1e-3:
            break
        determined = describe(problem, fit, spread, fix)
    if prefer_nearest(problem, minima, previous):
        fit = _revisit(problem, minima[0])
        determined = describe(problem, fit, spread, fix)
    write_fix(problem, minima, fit, spread, determined, followed, previous, fix)


@spliced
def _find_best(
    problem: Problem, pools: np.ndarray, spread: Record, previous: Record
) -> tuple[bool, Fit]:
    """As `_follow_or_search`, and leaves a faulty anchor out if there is one."""
    minima, suspect = pools[0], known_suspect(problem, previous)
    if suspect != NOBODY:
        leave_out(problem, suspect)
        followed, fit = _follow_or_search(problem, pools, previous, suspect)
        if minima[0].plausible and not is_cleared(problem, suspect, fit, spread):
            return followed, fit
        take_back(problem, suspect)
        clear(minima)
    followed, fit = _follow_or_search(problem, pools, previous, NOBODY)
    if minima[0].plausible or minima[0].score == math.inf or not may_leave_out(problem):
        return followed, fit
    if search_without_each(problem, pools):
        leave_out(problem, minima[0].left_out)
        try_mirrors(problem, minima)
    return False, _revisit(problem, minima[0])


@kernel
def _follow_or_search(
    problem: Problem, pools: np.ndarray, previous: Record, left_out: int
) -> tuple[bool, Fit]:
    """Whether a descent from the last pose sufficed, and the best fit, with the links at it."""
    minima = pools[0]
    if previous.status != NO_FIX:
        fit = refine(problem, load(previous.position), load(previous.moment))
        remember(problem, minima, fit, left_out)
        if continues(problem, minima[0], previous):
            return True, fit
    search(problem, minima, pools[1], left_out, _MOST_STARTS)
    if minima[0].score == math.inf:
        return False, NO_FIT
    try_mirrors(problem, minima)
    return False, _revisit(problem, minima[0])


@inlined
def _revisit(problem: Problem, minimum: Record) -> Fit:
    position, moment = load(minimum.position), load(minimum.moment)
    return evaluate(problem, ml_weighting(problem, position, moment), position, moment)
