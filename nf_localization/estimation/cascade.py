"""The default estimator, from one frame's readings to its fix."""

import math
from typing import NamedTuple

from nf_localization.estimation.certainty.verdict import describe, write_fix, write_no_fix
from nf_localization.estimation.solver.cost import NO_FIT, Fit
from nf_localization.estimation.solver.descent import revisit
from nf_localization.estimation.solver.faults import search_without_each
from nf_localization.estimation.solver.history import is_near, prefer_nearest
from nf_localization.estimation.solver.minima import NOBODY, clear, remember
from nf_localization.estimation.solver.problem import Problem, leave_out
from nf_localization.estimation.solver.results import NO_FIX, OK
from nf_localization.estimation.solver.rivals import (
    try_around_anchor,
    try_folds,
    try_mirrors,
    try_signs,
)
from nf_localization.estimation.solver.search import Starts, ml_weighting, refine, search
from nf_localization.kernel.jit import NONE, Record, inlined, spliced, variable
from nf_localization.model.pose import load_pose

# Most sound frames need 3 starts, and hardly any more than 6.
_HURRIED_STARTS, _STARTS_BEFORE_BLAME, _MOST_STARTS = variable(4), variable(6), variable(64)
_MOST_MOVES = 3  # from a minimum to a better neighbour


class Effort(NamedTuple):
    may_follow: bool  # a good fit near the last one spares the search
    may_blame: bool  # if no pose fits, one anchor or coil may be left out
    is_hurried: bool  # the frame is not expected to fit


@spliced
def locate(problem: Problem, effort: Effort, previous: Record, fix: Record) -> bool:
    """Writes the fix. True if the readings determine its pose, which `spread` then describes."""
    minima = problem.pools[0]
    followed, fit = _find_best(problem, effort, previous, fix)
    if minima[0].score == math.inf:
        write_no_fix(previous, fix)
        return False
    determined = describe(problem, fit, fix)
    for _ in range(_MOST_MOVES):
        score = minima[0].score
        if not (determined and minima[0].plausible):
            break
        has_signs = problem.model.groups > 1
        if has_signs:
            try_signs(problem, minima, fit)
        if not (try_folds(problem, minima, fit, fix, followed) or has_signs):
            break
        if not (followed or is_near(problem, minima[0], previous)):
            try_around_anchor(problem, minima, fit, fix)
        fit = _revisit(problem, minima[0])
        if minima[0].score > score - 1e-3:
            break
        determined = describe(problem, fit, fix)
    if prefer_nearest(problem, minima, previous):
        fit = _revisit(problem, minima[0])
        determined = describe(problem, fit, fix)
    write_fix(problem, minima, fit, determined, followed, previous, fix)
    return determined


@spliced
def _find_best(problem: Problem, effort: Effort, previous: Record, fix: Record) -> tuple[bool, Fit]:
    """Whether a descent from the last pose sufficed, and the best fit, with the links at it."""
    minima, fix.suspect = problem.pools[0], NOBODY
    clear(minima)
    if previous.status != NO_FIX:
        fit = refine(problem, load_pose(previous.pose))
        remember(problem, minima, fit, NOBODY)
        is_good = previous.status == OK and minima[0].plausible
        if effort.may_follow and is_good and is_near(problem, minima[0], previous):
            return True, fit
    search(problem, minima, problem.pools[1], NOBODY, _starts(problem, effort))
    if minima[0].score == math.inf:
        return False, NO_FIT
    try_mirrors(problem, minima)
    if effort.may_blame and not minima[0].plausible:
        fix.suspect = search_without_each(problem)
        if minima[0].left_out != NOBODY:
            leave_out(problem, minima[0].left_out, 1)
        if minima[0].plausible:
            try_mirrors(problem, minima)
    return False, _revisit(problem, minima[0])


@inlined
def _revisit(problem: Problem, minimum: Record) -> Fit:
    pose = load_pose(minimum.pose)
    return revisit(problem, ml_weighting(problem, pose), pose)


@inlined
def _starts(problem: Problem, effort: Effort) -> Starts:
    """Where searches without an anchor follow, they find a sound frame's pose as well."""
    in_vain = _MOST_STARTS
    if effort.is_hurried:
        in_vain = _HURRIED_STARTS
    elif effort.may_blame:
        in_vain = _STARTS_BEFORE_BLAME * (5 if problem.model.flat else 1)
    return Starts(NONE, _MOST_STARTS, in_vain)
