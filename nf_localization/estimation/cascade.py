"""The default estimator, from one frame's readings to its fix."""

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
)
from nf_localization.estimation.solver.results import (
    NO_FIX,
)
from nf_localization.estimation.solver.rivals import (
    try_around_anchor,
    try_folds,
    try_mirrors,
    try_signs,
)
from nf_localization.estimation.solver.search import Starts, ml_weighting, refine, search
from nf_localization.kernel.jit import Record, inlined, kernel, spliced, variable
from nf_localization.kernel.vectors import load

_MOST_STARTS, _STARTS_BEFORE_BLAME, _HURRIED_STARTS = variable(64), variable(12), variable(8)
_FIRST = variable(0)
_MOST_MOVES = 3  # from a minimum to a better neighbour


@spliced
def locate(
    problem: Problem, pools: np.ndarray, spread: Record, previous: Record, fix: Record
) -> bool:
    """Writes the fix. True if the readings determine its pose, which `spread` then describes."""
    minima = pools[0]
    clear(minima)
    followed, fit = _find_best(problem, pools, spread, previous)
    if minima[0].score == math.inf:
        write_no_fix(previous, fix)
        return False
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
    return determined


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
    if not problem.model.hurried and search_without_each(problem, pools):
        if minima[0].left_out != NOBODY:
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
    search(problem, minima, pools[1], left_out, _starts(problem, left_out))
    if minima[0].score == math.inf:
        return False, NO_FIT
    try_mirrors(problem, minima)
    return False, _revisit(problem, minima[0])


@inlined
def _revisit(problem: Problem, minimum: Record) -> Fit:
    position, moment = load(minimum.position), load(minimum.moment)
    return evaluate(problem, ml_weighting(problem, position, moment), position, moment)


@inlined
def _starts(problem: Problem, left_out: int) -> Starts:
    """Where searches without an anchor follow, they find a sound frame's pose as well."""
    in_vain = _MOST_STARTS
    if problem.model.hurried:
        in_vain = _HURRIED_STARTS
    elif left_out != NOBODY or may_leave_out(problem):
        in_vain = _STARTS_BEFORE_BLAME * (3 if problem.model.flat else 1)
    return Starts(_FIRST, _MOST_STARTS, in_vain)
