"""The unknown phase that each group of channels shares. In a real field it is only a sign.

A group's sums are kept in its first link. The readings are turned, so the model stays as it is.
"""

import math

import numpy as np

from nf_localization.estimation.solver.problem import Problem
from nf_localization.kernel.jit import Record, inlined, kernel


@kernel
def choose_phases(problem: Problem) -> None:
    """Turns each group's readings to where they best agree with the predicted ones."""
    links, is_complex = problem.links, problem.model.has_phases
    for index in range(0, len(links), 1 + is_complex):
        link, sums = links[index], links[links[index].group].sums
        if link.group == index:
            sums[0] = sums[1] = 0.0
        if link.size < math.inf:
            weight = link.weight**2 * (1.0 if link.used else 1e-30)  # if the whole group is unused
            sums[0] += weight * link.predicted * link.reading
            if is_complex:
                other = links[index + 1]
                sums[0] += weight * other.predicted * other.reading
                sums[1] += weight * link.predicted * other.reading
                sums[1] -= weight * other.predicted * link.reading
    for index in range(0, len(links), 1 + is_complex):
        agreement = links[links[index].group].sums
        if is_complex:
            _turn_back(links[index], links[index + 1], agreement[0], agreement[1])
        elif agreement[0] < 0.0:
            links[index].reading = -links[index].reading


@inlined
def _turn_back(real: Record, imaginary: Record, x: float, y: float) -> None:
    """By the angle of x + jy."""
    size, first, second = math.sqrt(x * x + y * y), real.reading, imaginary.reading
    if size > 0.0:
        real.reading = (x * first + y * second) / size
        imaginary.reading = (x * second - y * first) / size


@inlined
def by_phase(links: np.ndarray, index: int) -> float:
    """The weighted slope of a real or an imaginary part in its phase."""
    return links[index].weight * (
        links[index - 1].predicted if index % 2 else -links[index + 1].predicted
    )
