"""How well other variances of the readings would explain a frame that has been solved."""

import math

from nf_localization.estimation.solver.modes import leverage
from nf_localization.estimation.solver.problem import Problem, residual, unknowns
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.model.channel import variance


@kernel
def deviance(problem: Problem, noise: float, error: float) -> float:
    """-2 log of the restricted likelihood, up to a constant, with the pose free to move linearly.

    Each reading is taken to have `noise` times its present noise, and this model `error`.
    After `factorise`.
    """
    count, gram = unknowns(problem), problem.spread.gram
    for row in range(count + 1):
        for column in range(row + 1):
            gram[row, column] = 0.0
    logarithm, product = 0.0, 1.0
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        if link.used:
            other = variance(noise * link.noise, error, link.power)
            ratio = link.weight**2 * other
            _add_reading(gram, count, link, residual(link), 1.0 / ratio)
            product *= ratio ** (1.0 - link.phase_share) if link.phase_share else ratio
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


@kernel
def visibility(problem: Problem) -> float:
    """By how much a squared model error of 1 would raise chi²."""
    total = 0.0
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        if link.used:
            slack = 1.0 - leverage(problem, link)
            total += slack * link.weight**2 * link.power
    return total
