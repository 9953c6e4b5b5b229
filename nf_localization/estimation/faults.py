"""Finds a faulty anchor by fitting without each suspect in turn."""

import math

import numpy as np

from nf_localization.estimation.cost import evaluate, residual
from nf_localization.estimation.minima import NOBODY, remember
from nf_localization.estimation.problem import Problem, redundancy
from nf_localization.estimation.search import refine, search, wls_weighting
from nf_localization.estimation.starts import strongest_anchor
from nf_localization.model.jit import inlined, spliced
from nf_localization.model.vectors import Vector

_MOST_SUSPECTS = 16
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


@spliced
def search_without_each(
    problem: Problem,
    minima: np.ndarray,
    basins: np.ndarray,
    position: Vector,
    moment: Vector,
    budget: int,
) -> None:
    """Adds fits that lack one anchor to `minima`. The pose is the best with all anchors."""
    _rank_suspects(problem, position, moment)
    for _ in range(_MOST_SUSPECTS):
        suspect = _next_suspect(problem.links)
        if suspect == NOBODY:
            return
        leave_out(problem, suspect)
        remember(problem, minima, refine(problem, position, moment), suspect)
        search(problem, minima, basins, suspect, budget)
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
