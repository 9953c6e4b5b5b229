"""The default estimator, from readings to fixes."""

import math

import numpy as np

from nf_localization.estimation.covariance import SPREAD
from nf_localization.estimation.descent import clearance
from nf_localization.estimation.faults import (
    leave_out,
    may_leave_out,
    search_without_each,
    take_back,
)
from nf_localization.estimation.minima import CAPACITY, MINIMUM, NOBODY, clear, remember
from nf_localization.estimation.problem import (
    LINK,
    Problem,
    has_signal,
    load_readings,
)
from nf_localization.estimation.rivals import examine, try_mirrors, try_neighbours
from nf_localization.estimation.search import refine, search
from nf_localization.estimation.verdict import NO_FIX, OK, write_anchors, write_fix, write_no_fix
from nf_localization.model.jit import Record, entry_point, inlined, spliced
from nf_localization.model.vectors import dot, load, norm, scale, subtract


@entry_point
def locate_frames(
    model: np.ndarray,
    coils: np.ndarray,
    vertices: np.ndarray,
    frames: np.ndarray,
    history: np.ndarray,
    sequential: bool,
    fixes: np.ndarray,
    residuals: np.ndarray,
    excluded: np.ndarray,
) -> None:
    """Each frame follows `history[0]` or, if sequential, the frame before it."""
    links, effort = np.empty(len(coils), LINK), np.empty(1, np.int64)
    pools, spread = np.empty((3, CAPACITY), MINIMUM), np.empty(1, SPREAD)
    for row in range(len(frames)):
        model_error = load_readings(model[0], coils, frames[row], links, effort)
        problem = Problem(model[0], coils, vertices, links, model_error, effort)
        previous = fixes[row - 1] if sequential and row > 0 else history[0]
        _locate(problem, pools, spread[0], previous, fixes[row])
        write_anchors(problem, fixes[row], residuals[row], excluded[row])


@spliced
def _locate(
    problem: Problem, pools: np.ndarray, spread: Record, previous: Record, fix: Record
) -> None:
    minima = pools[0]
    clear(minima)
    if has_signal(problem) and not _follow(problem, minima, previous):
        _search_everywhere(problem, pools)
    if minima[0].score == math.inf:
        write_no_fix(previous, fix)
        return
    leave_out(problem, minima[0].left_out)
    fit, determined = examine(problem, minima[0], spread)
    for _ in range(3):
        score = minima[0].score
        if not (
            determined and minima[0].plausible and try_neighbours(problem, minima, fit, spread)
        ):
            break
        fit, determined = examine(problem, minima[0], spread)
        if minima[0].score > score - 0.01:
            break
    write_fix(problem, minima, fit, spread, determined, previous, fix)


@spliced
def _follow(problem: Problem, minima: np.ndarray, previous: Record) -> bool:
    """Descends from the last pose. True if that settles the frame."""
    if previous.status == NO_FIX:
        return False
    position, moment = load(previous.position), scale(previous.agent_gain, load(previous.axis))
    suspect = previous.left_out if may_leave_out(problem) else NOBODY
    if previous.status == OK and suspect != NOBODY and problem.links[suspect].used:
        leave_out(problem, suspect)
        fit = refine(problem, position, moment)
        remember(problem, minima, fit, suspect)
        take_back(problem, suspect)
        link = problem.links[suspect]
        expected = dot(load(link.field), fit.moment)
        reading = (
            math.copysign(link.reading, expected) if problem.model.magnitudes else link.reading
        )
        if abs(reading - expected) > 3.0 + 0.2 * abs(expected) and _is_near(
            problem, minima[0], previous
        ):
            return True
        clear(minima)
    remember(problem, minima, refine(problem, position, moment), NOBODY)
    return previous.status == OK and _is_near(problem, minima[0], previous)


@inlined
def _is_near(problem: Problem, minimum: Record, previous: Record) -> bool:
    moved = norm(subtract(load(minimum.position), load(previous.position)))
    return minimum.plausible and moved < 0.25 * clearance(problem, load(previous.position))


@spliced
def _search_everywhere(problem: Problem, pools: np.ndarray) -> None:
    minima, basins, partial = pools[0], pools[1], pools[2]
    budget = int(
        problem.model.tune[14] * (problem.model.tune[6] if problem.model.magnitudes else 1.0)
    )
    search(problem, minima, basins, NOBODY, budget)
    if minima[0].score == math.inf:
        return
    try_mirrors(problem, minima)
    if minima[0].plausible or not may_leave_out(problem):
        return
    clear(partial)
    search_without_each(
        problem,
        partial,
        basins,
        load(minima[0].position),
        load(minima[0].moment),
        int(budget * problem.model.tune[15]),
    )
    if partial[0].plausible:
        for place in range(len(minima)):
            minima[place] = partial[place]
        suspect = minima[0].left_out
        leave_out(problem, suspect)
        try_mirrors(problem, minima)
        take_back(problem, suspect)
