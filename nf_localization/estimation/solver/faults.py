"""Finds a faulty anchor by fitting without each suspect in turn."""

import math

import numpy as np

from nf_localization.estimation.solver.cost import evaluate, residual
from nf_localization.estimation.solver.minima import NOBODY, clear, remember
from nf_localization.estimation.solver.problem import Problem
from nf_localization.estimation.solver.search import (
    Starts,
    find_basin,
    is_promising,
    refine,
    search,
    wls_weighting,
)
from nf_localization.estimation.solver.starts import strongest_anchor
from nf_localization.kernel.jit import inlined, spliced, variable
from nf_localization.kernel.vectors import Vector, load

# The likeliest suspects get most starts. A site of more anchors has its faults among the first.
_MOST_SUSPECTS = 16
_PRIME_SUSPECTS, _STARTS_IF_PRIME, _STARTS_A_SUSPECT = 4, variable(6), variable(3)


@spliced
def search_without_each(problem: Problem) -> int:
    """Replaces the minima by fits that lack one anchor, if one of those is plausible.

    Each search has its own starts. Together they also find a pose that the search with all anchors
    has missed, and that one then leads the minima. If none is plausible, it returns the anchor
    without which the rest fit best, and otherwise NOBODY.
    """
    minima, basins, partial = problem.pools[0], problem.pools[1], problem.pools[2]
    position, moment = load(minima[0].position), load(minima[0].moment)
    likeliest, lowest = NOBODY, math.inf
    clear(partial)
    _rank_suspects(problem, position, moment)
    for rank in range(_MOST_SUSPECTS):
        suspect = _next_suspect(problem.links)
        if suspect == NOBODY:
            break
        problem.links[suspect].used = False
        basin = find_basin(problem, position, moment)
        if is_promising(problem, partial, basin):
            remember(problem, partial, refine(problem, basin.position, basin.moment), suspect)
        count = _STARTS_IF_PRIME if rank < _PRIME_SUSPECTS else _STARTS_A_SUSPECT
        search(problem, partial, basins, suspect, Starts(8 * (rank + 2), count, count))
        problem.links[suspect].used = True
        if min(basin.cost, basins[0].chi2) < lowest:
            likeliest, lowest = suspect, min(basin.cost, basins[0].chi2)
    if not partial[0].plausible:
        return likeliest
    fit = refine(problem, load(partial[0].position), load(partial[0].moment))
    remember(problem, minima, fit, NOBODY)
    if not minima[0].plausible:
        for place in range(len(minima)):
            minima[place] = partial[place]
    return NOBODY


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
