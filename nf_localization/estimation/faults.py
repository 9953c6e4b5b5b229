"""Finds a faulty anchor by fitting without each suspect in turn."""

import math

import numpy as np

from nf_localization.estimation.cost import Fit, evaluate, residual
from nf_localization.estimation.minima import NOBODY, remember
from nf_localization.estimation.problem import Problem, redundancy
from nf_localization.estimation.search import refine, search, wls_weighting
from nf_localization.estimation.starts import strongest_anchor
from nf_localization.model.jit import Record, inlined, spliced, variable
from nf_localization.model.vectors import Vector, dot, load

_MOST_SUSPECTS = 16
_STARTS_A_SUSPECT = variable(8)
_REDUNDANCY_LEFT = 2  # with less, almost any frame fits once the right anchor is dropped


@inlined
def may_leave_out(problem: Problem) -> bool:
    return problem.model.exclude_faulty and redundancy(problem) > _REDUNDANCY_LEFT


@inlined
def leave_out(problem: Problem, anchor: int) -> None:
    if anchor != NOBODY:
        problem.links[anchor].used = False


@inlined
def take_back(problem: Problem, anchor: int) -> None:
    if anchor != NOBODY:
        problem.links[anchor].used = True


@inlined
def is_still_faulty(problem: Problem, anchor: int, fit: Fit) -> bool:
    """Whether an anchor's reading is far from what the fit without it predicts.

    Next to a faulty anchor the pose can absorb its error, so a good chi² does not clear it.
    """
    link = problem.links[anchor]
    expected = dot(load(link.field), fit.moment)
    reading = math.copysign(link.reading, expected) if problem.model.magnitudes else link.reading
    return abs(reading - expected) > 3.0 / link.weight + 0.2 * abs(expected)


@spliced
def search_without_each(
    problem: Problem, minima: np.ndarray, basins: np.ndarray, best: Record
) -> None:
    """Adds fits that lack one anchor to `minima`. `best` is the best minimum with all anchors."""
    position, moment = load(best.position), load(best.moment)
    _rank_suspects(problem, position, moment)
    for _ in range(_MOST_SUSPECTS):
        suspect = _next_suspect(problem.links)
        if suspect == NOBODY:
            return
        leave_out(problem, suspect)
        remember(problem, minima, refine(problem, position, moment), suspect)
        search(problem, minima, basins, suspect, _STARTS_A_SUSPECT)
        take_back(problem, suspect)


@spliced
def _rank_suspects(problem: Problem, position: Vector, moment: Vector) -> None:
    """By residual, but the strongest anchor first: it drags the fit along and so hides its own."""
    fit = evaluate(problem, wls_weighting(problem), position, moment)
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        link.suspicion = abs(residual(link, fit.moment)) if link.used else -1.0
    problem.links[strongest_anchor(problem)].suspicion = math.inf


@inlined
def _next_suspect(links: np.ndarray) -> int:
    suspect, highest = NOBODY, -1.0
    for anchor in range(len(links)):
        if links[anchor].suspicion > highest:
            suspect, highest = anchor, links[anchor].suspicion
    if suspect != NOBODY:
        links[suspect].suspicion = -1.0
    return suspect
