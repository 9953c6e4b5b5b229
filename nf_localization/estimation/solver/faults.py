"""Finds a faulty anchor or coil by fitting without each suspect in turn."""

import math

import numpy as np

from nf_localization.estimation.solver.descent import revisit
from nf_localization.estimation.solver.minima import NOBODY, clear, remember
from nf_localization.estimation.solver.problem import (
    Problem,
    can_lack,
    leave_out,
    redundancy,
    residual,
)
from nf_localization.estimation.solver.rivals import try_mirrors
from nf_localization.estimation.solver.search import (
    Starts,
    find_basin,
    is_promising,
    refine,
    search,
    wls_weighting,
)
from nf_localization.estimation.solver.starts import strongest_link
from nf_localization.kernel.jit import inlined, spliced, variable
from nf_localization.model.pose import Pose, load_pose

# The likeliest suspects get most starts. A site of more anchors has its faults among the first.
_MOST_SUSPECTS = 16
_PRIME_SUSPECTS, _STARTS_IF_PRIME, _STARTS_A_SUSPECT = 4, variable(6), variable(3)


@spliced
def search_without_each(problem: Problem) -> int:
    """Replaces the minima by fits that lack one part, if one of those is plausible.

    Each search has its own starts. Together they also find a pose that the search with all parts
    has missed, and that one then leads the minima. If none is plausible, it returns the part
    without which the rest fit best, and otherwise NOBODY.
    """
    minima, basins, partial = problem.pools[0], problem.pools[1], problem.pools[2]
    pose, coils = load_pose(minima[0].pose), problem.model.coils
    likeliest, lowest = NOBODY, math.inf
    clear(partial)
    _rank_suspects(problem, pose)
    for rank in range(_MOST_SUSPECTS + coils * (coils > 1)):
        coil = len(problem.coils) + rank - _MOST_SUSPECTS
        suspect = _next_suspect(problem.links) if rank < _MOST_SUSPECTS else coil
        if suspect == NOBODY or not can_lack(problem, suspect):
            continue
        leave_out(problem, suspect, 1)
        basin = find_basin(problem, pose)
        if is_promising(problem, partial, basin):
            remember(problem, partial, refine(problem, basin.pose), suspect)
        count = _STARTS_IF_PRIME if rank < _PRIME_SUSPECTS else _STARTS_A_SUSPECT
        search(problem, partial, basins, suspect, Starts(8 * (rank + 2), count, count))
        if (
            rank >= _MOST_SUSPECTS
            and partial[0].left_out == suspect
            and partial[0].score < math.inf
        ):
            try_mirrors(problem, partial)  # the coils that are left may fit two ways
        misfit = min(basin.cost, basins[0].chi2) / max(redundancy(problem), 1)
        leave_out(problem, suspect, -1)
        if misfit < lowest:
            likeliest, lowest = suspect, misfit
    if not partial[0].plausible:
        return likeliest
    remember(problem, minima, refine(problem, load_pose(partial[0].pose)), NOBODY)
    if not minima[0].plausible:
        for place in range(len(minima)):
            minima[place] = partial[place]
    return NOBODY


@spliced
def _rank_suspects(problem: Problem, pose: Pose) -> None:
    """By residual, but the strongest anchor first: it drags the fit along and so hides its own."""
    revisit(problem, wls_weighting(problem), pose)
    for index in range(len(problem.links)):
        link = problem.links[index]
        link.suspicion = abs(residual(link)) if link.used else -1.0
    problem.links[strongest_link(problem)].suspicion = math.inf


@inlined
def _next_suspect(links: np.ndarray) -> int:
    suspect, highest = NOBODY, -1.0
    for index in range(len(links)):
        if links[index].suspicion > highest:
            suspect, highest = links[index].anchor, links[index].suspicion
    for index in range(len(links)):
        if links[index].anchor == suspect:
            links[index].suspicion = -1.0
    return suspect
