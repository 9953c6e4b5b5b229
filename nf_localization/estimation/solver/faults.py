"""Finds a faulty anchor by fitting without each suspect in turn."""

import math

import numpy as np

from nf_localization.estimation.solver.cost import Fit, evaluate, residual
from nf_localization.estimation.solver.minima import NOBODY, clear, remember
from nf_localization.estimation.solver.modes import factorise
from nf_localization.estimation.solver.problem import Problem, redundancy, unknowns
from nf_localization.estimation.solver.search import (
    Starts,
    find_basin,
    is_promising,
    refine,
    search,
    wls_weighting,
)
from nf_localization.estimation.solver.starts import strongest_anchor
from nf_localization.kernel.jit import Record, inlined, kernel, spliced, variable
from nf_localization.kernel.vectors import Vector, dot, load, load_matrix, times

_MOST_SUSPECTS = 16
_PRIME_SUSPECTS, _STARTS_IF_PRIME, _STARTS_A_SUSPECT = 4, variable(6), variable(3)
_REDUNDANCY_LEFT = 2  # with less, almost any frame fits once the right anchor is dropped


@inlined
def may_leave_out(problem: Problem) -> bool:
    return problem.model.exclude_faulty and redundancy(problem) > _REDUNDANCY_LEFT


@inlined
def is_newly_blamed(previous: Record, fix: Record) -> bool:
    return fix.left_out != NOBODY and fix.left_out != previous.left_out


@inlined
def leave_out(problem: Problem, anchor: int) -> None:
    problem.links[anchor].used = False


@inlined
def take_back(problem: Problem, anchor: int) -> None:
    problem.links[anchor].used = True


@kernel
def is_cleared(problem: Problem, anchor: int, fit: Fit, spread: Record) -> bool:
    """Whether a suspect reads what the fit without it predicts, and that prediction is sharp.

    A good chi² does not clear it: the pose can absorb the error of a strong or a quiet anchor.
    """
    if not factorise(problem, fit, spread):
        return True
    link = problem.links[anchor]
    field, slope = load(link.field), times(load_matrix(link.gradient), fit.moment)
    variance = 1.0 / link.weight**2
    for mode in range(unknowns(problem)):
        move, turn = load(spread.modes[mode]), load(spread.modes[mode, 3:])
        variance += (dot(slope, move) + dot(field, turn)) ** 2
    expected, sigma = dot(field, fit.moment), math.sqrt(variance)
    reading = math.copysign(link.reading, expected) if problem.model.magnitudes else link.reading
    return abs(reading - expected) < 2.0 * sigma and abs(expected) > 8.0 * sigma


@spliced
def search_without_each(problem: Problem, pools: np.ndarray) -> bool:
    """Replaces the minima by fits that lack one anchor, if one of those is plausible.

    Each search has its own starts. Together they also find a pose that the search with all anchors
    has missed, and that one then leads the minima.
    """
    minima, basins, partial = pools[0], pools[1], pools[2]
    position, moment = load(minima[0].position), load(minima[0].moment)
    clear(partial)
    _rank_suspects(problem, position, moment)
    for rank in range(_MOST_SUSPECTS):
        suspect = _next_suspect(problem.links)
        if suspect == NOBODY:
            break
        leave_out(problem, suspect)
        basin = find_basin(problem, position, moment)
        if is_promising(problem, partial, basin):
            remember(problem, partial, refine(problem, basin.position, basin.moment), suspect)
        count = _STARTS_IF_PRIME if rank < _PRIME_SUSPECTS else _STARTS_A_SUSPECT
        search(problem, partial, basins, suspect, Starts(8 * (rank + 2), count, count))
        take_back(problem, suspect)
    if not partial[0].plausible:
        return False
    fit = refine(problem, load(partial[0].position), load(partial[0].moment))
    remember(problem, minima, fit, NOBODY)
    if not minima[0].plausible:
        for place in range(len(minima)):
            minima[place] = partial[place]
    return True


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
