"""How well other variances of the readings would explain a frame that has been solved."""

import math

from nf_localization.estimation.solver.cost import residual
from nf_localization.estimation.solver.modes import leverage
from nf_localization.estimation.solver.problem import Problem, unknowns
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import Vector, dot, load

_FAULT = 0.3  # the error of a faulty anchor, as a share of its field


@kernel
def deviance(
    problem: Problem, spread: Record, moment: Vector, noise: float, error: float, faulty: int
) -> float:
    """-2 log of the restricted likelihood, up to a constant, with the pose free to move linearly.

    A reading's variance is taken as `noise` times its present noise's, plus `error` times its
    squared field. After `factorise`.
    """
    count, gram = unknowns(problem), spread.gram
    for row in range(count + 1):
        for column in range(row + 1):
            gram[row, column] = 0.0
    logarithm, product = 0.0, 1.0
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        if link.used:
            share = error + _FAULT**2 if anchor == faulty else error
            ratio = link.weight**2 * (noise * link.noise**2 + share * power(link, moment))
            _add_reading(gram, count, link, residual(link, moment), 1.0 / ratio)
            product *= ratio
            if not 1e-100 < product < 1e100:
                logarithm, product = logarithm + math.log(product), 1.0
    for pivot in range(count):
        if not gram[pivot, pivot] > 0.0:
            return math.inf
        product *= gram[pivot, pivot]
        for row in range(pivot + 1, count + 1):
            factor = gram[row, pivot] / gram[pivot, pivot]
            for column in range(pivot + 1, row + 1):
                gram[row, column] -= factor * gram[column, pivot]
    return logarithm + math.log(product) + gram[count, count] if product > 0.0 else math.inf


@inlined
def _add_reading(gram: Record, count: int, link: Record, misfit: float, weight: float) -> None:
    """The normal equations, with the residual as their last row."""
    for row in range(count):
        weighted = weight * link.basis[row]
        gram[count, row] += weighted * misfit
        for column in range(row + 1):
            gram[row, column] += weighted * link.basis[column]
    gram[count, count] += weight * misfit * misfit


@inlined
def power(link: Record, moment: Vector) -> float:
    """The square of the most that the anchor could read."""
    return dot(load(link.field), load(link.field)) * dot(moment, moment)


@kernel
def visibility(problem: Problem, moment: Vector) -> tuple[float, int, float]:
    """By how much a squared model error of 1 would raise chi²; the anchor that fits worst, and by
    how much chi² would fall without it.
    """
    total, worst, largest = 0.0, 0, 0.0
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        if link.used:
            slack = 1.0 - leverage(problem, link)
            total += slack * link.weight**2 * power(link, moment)
            studentised = residual(link, moment) ** 2 / slack
            if studentised > largest:
                worst, largest = anchor, studentised
    return total, worst, largest
