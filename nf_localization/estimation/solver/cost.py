"""The cost of a position, with the orientation eliminated, and its Gauss-Newton model.

This is the fast path, for one point coil in a real field. There link n is that of anchor n.
"""

import math
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.solver.orientation import best_axis
from nf_localization.estimation.solver.phases import choose_phases
from nf_localization.estimation.solver.problem import Problem, residual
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
    load_matrix,
    scale,
    solve,
    store,
    store_matrix,
    subtract,
    tangents,
    times,
    trace,
)
from nf_localization.model.channel import channel, variance
from nf_localization.model.fields import coil_field
from nf_localization.model.pose import Pose

_RIDGE = 1e-15  # of the trace: rounding, which must not make the equations singular


class Weighting(NamedTuple):
    """Each reading's variance is (noise x the link's noise)² + (error x field strength)².

    ML takes the strength of the field itself. WLS takes that of a coaxial link at the same
    distance; the paper's scaling by d³ / rho is then `Weighting(True, 0, 1, ...)`.
    """

    by_distance: bool
    noise: float
    error: float
    choose_phases: bool  # give each group of readings the phase or sign that the pose predicts
    eliminates: bool  # take the best axis at each position, as all but ML5D do


class Fit(NamedTuple):
    pose: Pose
    cost: float
    downhill: Vector  # -Jᵀ r, and Jᵀ J, of the position once the rotation has followed it
    information: Matrix


NO_FIT = Fit(Pose(ZERO, ZERO, ZERO), math.inf, ZERO, ZERO_MATRIX)


@kernel
def evaluate(problem: Problem, weighting: Weighting, position: Vector, moment: Vector) -> Fit:
    """The best moment at a position. The given moment only serves to choose signs."""
    update_links(problem, weighting, position)
    normal, moment = best_moment(problem, weighting, moment)
    cost, downhill, information, mixed = 0.0, ZERO, ZERO_MATRIX, ZERO_MATRIX
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        model = channel(load(link.field), load_matrix(link.gradient), moment)
        link.predicted, link.power = model.reading, link.strength * dot(moment, moment)
        if link.used:
            misfit = residual(link)  # whose weight moves with the position too
            slope = add_scaled(
                scale(link.weight, model.by_position), -misfit, load(link.weight_slope)
            )
            cost += misfit * misfit
            downhill = add_scaled(downhill, misfit, slope)
            information = add_square(information, 1.0, slope)
            mixed = add_outer(mixed, slope, scale(link.weight, model.by_moment))
    axis = scale(1.0 / problem.gain, moment)
    information = _eliminate_moment(information, mixed, normal, axis, problem.free_gain)
    cost = cost if cost < math.inf else math.inf
    return Fit(Pose(position, moment, ZERO), cost, downhill, information)


@inlined
def update_links(problem: Problem, weighting: Weighting, position: Vector) -> None:
    for anchor in range(len(problem.links)):
        coil, link = problem.coils[anchor], problem.links[anchor]
        field, gradient = coil_field(coil, problem.elements, position)
        store(link.field, field)
        store_matrix(link.gradient, gradient)
        link.strength, noise = dot(field, field), weighting.noise * link.noise
        if weighting.by_distance:
            offset = subtract(position, load(coil.position))
            closeness = 1.0 / max(dot(offset, offset) + coil.radius**2, 1e-60)
            coaxial = coil.gain**2 * closeness**3
            slope = scale(-3.0 * weighting.error**2 * coaxial * closeness, offset)
            weigh(link, variance(noise, weighting.error, coaxial), slope)
        elif weighting.error > 0.0 or noise != 1.0:
            slope = scale(weighting.error**2, times(gradient, field))
            weigh(link, variance(noise, weighting.error, link.strength), slope)
        else:
            weigh(link, 1.0, ZERO)


@inlined
def weigh(link: Record, its_variance: float, half_its_gradient: Vector) -> None:
    precision = 1.0 / its_variance
    link.weight = math.sqrt(precision)
    store(link.weight_slope, scale(-precision, half_its_gradient))


@inlined
def best_moment(problem: Problem, weighting: Weighting, moment: Vector) -> tuple[Matrix, Vector]:
    """The orientation step at the links' current fields, and its normal matrix."""
    if weighting.choose_phases:
        for index in range(len(problem.links)):
            problem.links[index].predicted = dot(load(problem.links[index].field), moment)
        choose_phases(problem)
    normal, right = moment_equations(problem.links, -1)
    if problem.free_gain:
        return normal, solve(normal, right)
    return normal, scale(problem.gain, best_axis(normal, scale(1.0 / problem.gain, right)))


@inlined
def moment_equations(links: np.ndarray, coil: int) -> tuple[Matrix, Vector]:
    """The normal equations of one coil's moment or, with -1, of a moment that all coils share."""
    normal, right = ZERO_MATRIX, ZERO
    for index in range(len(links)):
        link = links[index]
        if link.used and (coil < 0 or link.coil == coil):
            field = scale(link.weight, load(link.field))
            normal = add_square(normal, 1.0, field)
            right = add_scaled(right, link.weight * link.reading, field)
    return add_identity(normal, _RIDGE * trace(normal)), right


@inlined
def _eliminate_moment(
    information: Matrix, mixed: Matrix, normal: Matrix, axis: Vector, free_gain: bool
) -> Matrix:
    """The Schur complement, along directions of the moment that are conjugate under `normal`."""
    first, second = tangents(axis if not free_gain else (0.0, 0.0, 1.0))
    second = _conjugate(second, first, normal)
    information = _eliminate(information, mixed, normal, first)
    information = _eliminate(information, mixed, normal, second)
    if free_gain:
        third = _conjugate(_conjugate((0.0, 0.0, 1.0), first, normal), second, normal)
        information = _eliminate(information, mixed, normal, third)
    return information


@inlined
def _conjugate(direction: Vector, other: Vector, normal: Matrix) -> Vector:
    image = times(normal, other)
    return add_scaled(direction, -dot(direction, image) / dot(other, image), other)


@inlined
def _eliminate(information: Matrix, mixed: Matrix, normal: Matrix, direction: Vector) -> Matrix:
    coupling = times(mixed, direction)
    return add_square(information, -1.0 / dot(direction, times(normal, direction)), coupling)
