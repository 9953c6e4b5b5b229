"""The cost of a position, with the orientation eliminated, and its Gauss-Newton model."""

import math
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.solver.orientation import best_axis
from nf_localization.estimation.solver.problem import Problem, channel_of
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import (
    ZERO,
    ZERO_MATRIX,
    Matrix,
    Vector,
    add_identity,
    add_outer,
    add_scaled,
    add_square,
    dot,
    load,
    scale,
    solve,
    store,
    store_matrix,
    subtract,
    tangents,
    times,
    trace,
)
from nf_localization.model.channel import variance
from nf_localization.model.fields import coil_field

_RIDGE = 1e-15


class Weighting(NamedTuple):
    """Each reading's variance is (noise x the link's noise)² + (error x field strength)².

    ML takes the strength of the field itself. WLS takes that of a coaxial link at the same
    distance; the paper's scaling by d³ / rho is then `Weighting(True, 0, 1, ...)`.
    """

    by_distance: bool
    noise: float
    error: float
    choose_signs: bool  # give each magnitude the sign that the pose predicts


class Fit(NamedTuple):
    position: Vector
    moment: Vector
    cost: float
    downhill: Vector  # -Jᵀ r, and Jᵀ J, of the position once the moment has followed it
    information: Matrix


NO_FIT = Fit(ZERO, ZERO, math.inf, ZERO, ZERO_MATRIX)


@kernel
def evaluate(problem: Problem, weighting: Weighting, position: Vector, moment: Vector) -> Fit:
    """The best moment at a position. The given moment only serves to choose signs."""
    update_links(problem, weighting, position)
    normal, moment = best_moment(problem, weighting, moment)
    cost, downhill, information, mixed = 0.0, ZERO, ZERO_MATRIX, ZERO_MATRIX
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        if link.used:
            misfit = residual(link, moment)
            slope = residual_slope(link, moment)
            cost += misfit * misfit
            downhill = add_scaled(downhill, misfit, slope)
            information = add_square(information, 1.0, slope)
            mixed = add_outer(mixed, slope, scale(link.weight, load(link.field)))
    axis = scale(1.0 / problem.gain, moment)
    information = _eliminate_moment(information, mixed, normal, axis, problem.free_gain)
    return Fit(position, moment, cost if cost < math.inf else math.inf, downhill, information)


@inlined
def residual(link: Record, moment: Vector) -> float:
    """Reading minus model, weighted."""
    return link.weight * (link.reading - channel_of(link, moment).reading)


@inlined
def total_cost(links: np.ndarray, moment: Vector) -> float:
    cost = 0.0
    for anchor in range(len(links)):
        if links[anchor].used:
            cost += residual(links[anchor], moment) ** 2
    return cost


@inlined
def residual_slope(link: Record, moment: Vector) -> Vector:
    """Minus the residual's gradient in position. The weight moves with the position too."""
    slope = scale(link.weight, channel_of(link, moment).by_position)
    return add_scaled(slope, -residual(link, moment), load(link.weight_slope))


@inlined
def update_links(problem: Problem, weighting: Weighting, position: Vector) -> None:
    for anchor in range(len(problem.links)):
        coil, link = problem.coils[anchor], problem.links[anchor]
        field, gradient = coil_field(coil, problem.elements, position)
        store(link.field, field)
        store_matrix(link.gradient, gradient)
        noise = weighting.noise * link.noise
        if weighting.by_distance:
            offset = subtract(position, load(coil.position))
            closeness = 1.0 / max(dot(offset, offset) + coil.radius**2, 1e-60)
            coaxial = coil.gain**2 * closeness**3
            slope = scale(-3.0 * weighting.error**2 * coaxial * closeness, offset)
            _weigh(link, variance(noise, weighting.error, coaxial), slope)
        elif weighting.error > 0.0 or noise != 1.0:
            slope = scale(weighting.error**2, times(gradient, field))
            _weigh(link, variance(noise, weighting.error, dot(field, field)), slope)
        else:
            _weigh(link, 1.0, ZERO)


@inlined
def _weigh(link: Record, its_variance: float, half_its_gradient: Vector) -> None:
    precision = 1.0 / its_variance
    link.weight = math.sqrt(precision)
    store(link.weight_slope, scale(-precision, half_its_gradient))


@inlined
def best_moment(problem: Problem, weighting: Weighting, moment: Vector) -> tuple[Matrix, Vector]:
    """The orientation step at the links' current fields, and its normal matrix."""
    if weighting.choose_signs:
        choose_signs(problem.links, moment)
    normal, right = ZERO_MATRIX, ZERO
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        if link.used:
            field = scale(link.weight, load(link.field))
            normal = add_square(normal, 1.0, field)
            right = add_scaled(right, link.weight * link.reading, field)
    normal = add_identity(normal, _RIDGE * trace(normal))
    if problem.free_gain:
        return normal, solve(normal, right)
    return normal, scale(problem.gain, best_axis(normal, scale(1.0 / problem.gain, right)))


@inlined
def choose_signs(links: np.ndarray, moment: Vector) -> None:
    for anchor in range(len(links)):
        link = links[anchor]
        link.reading = math.copysign(link.reading, dot(load(link.field), moment))


@inlined
def _eliminate_moment(
    information: Matrix, mixed: Matrix, normal: Matrix, axis: Vector, free_gain: bool
) -> Matrix:
    """The Schur complement, along directions of the moment that are conjugate under `normal`."""
    first, second = tangents(axis if not free_gain else (0.0, 0.0, 1.0))
    second = conjugate(second, first, normal)
    information = eliminate(information, mixed, normal, first)
    information = eliminate(information, mixed, normal, second)
    if free_gain:
        third = conjugate(conjugate((0.0, 0.0, 1.0), first, normal), second, normal)
        information = eliminate(information, mixed, normal, third)
    return information


@inlined
def conjugate(direction: Vector, other: Vector, normal: Matrix) -> Vector:
    image = times(normal, other)
    return add_scaled(direction, -dot(direction, image) / dot(other, image), other)


@inlined
def eliminate(information: Matrix, mixed: Matrix, normal: Matrix, direction: Vector) -> Matrix:
    coupling = times(mixed, direction)
    return add_square(information, -1.0 / dot(direction, times(normal, direction)), coupling)
