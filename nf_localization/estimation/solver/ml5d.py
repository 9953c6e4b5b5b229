"""The paper's ML5D: Levenberg-Marquardt over position and axis together."""

import math

from nf_localization.estimation.solver.cost import (
    Fit,
    Weighting,
    choose_signs,
    conjugate,
    eliminate,
    residual,
    residual_slope,
    total_cost,
    update_links,
)
from nf_localization.estimation.solver.problem import Problem
from nf_localization.kernel.jit import kernel
from nf_localization.kernel.vectors import (
    ZERO,
    ZERO_MATRIX,
    Vector,
    add_identity,
    add_outer,
    add_scaled,
    add_square,
    dot,
    load,
    norm,
    scale,
    solve,
    tangents,
    times,
    unit,
)


@kernel
def descend_5d(
    problem: Problem, weighting: Weighting, position: Vector, moment: Vector, limit: int
) -> Fit:
    cost = cost_of_pose(problem, weighting, position, moment)
    damping = cost
    for _ in range(limit):
        move, turn = _step(problem, moment, damping)
        trial_position, trial_moment = (
            add_scaled(position, 1.0, move),
            add_scaled(moment, 1.0, turn),
        )
        if not problem.free_gain:
            trial_moment = unit(trial_moment)
        trial_cost = cost_of_pose(problem, weighting, trial_position, trial_moment)
        problem.model.steps += 1
        if trial_cost < cost:
            position, moment, cost, damping = trial_position, trial_moment, trial_cost, damping / 3
        else:
            damping *= 4.0
            cost_of_pose(problem, weighting, position, moment)
        if not norm(move) / problem.model.size + norm(turn) > 1e-7:
            break
    return Fit(position, moment, cost, ZERO, ZERO_MATRIX)


@kernel
def cost_of_pose(problem: Problem, weighting: Weighting, position: Vector, moment: Vector) -> float:
    """Brings the links to a pose, with no orientation step."""
    update_links(problem, weighting, position)
    if weighting.choose_signs:
        choose_signs(problem.links, moment)
    cost = total_cost(problem.links, moment)
    return cost if cost < math.inf else math.inf


@kernel
def _step(problem: Problem, moment: Vector, damping: float) -> tuple[Vector, Vector]:
    """The damped normal equations, solved blockwise. The site's size weighs as much as 10 rad."""
    downhill, turnhill = ZERO, ZERO
    information = add_identity(ZERO_MATRIX, damping * (10.0 / problem.model.size) ** 2)
    mixed, normal = ZERO_MATRIX, add_identity(ZERO_MATRIX, damping)
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        if link.used:
            slope, field = residual_slope(link, moment), scale(link.weight, load(link.field))
            downhill = add_scaled(downhill, residual(link, moment), slope)
            turnhill = add_scaled(turnhill, residual(link, moment), field)
            information = add_square(information, 1.0, slope)
            mixed = add_outer(mixed, slope, field)
            normal = add_square(normal, 1.0, field)
    first, second = tangents(unit(moment))
    second = conjugate(second, first, normal)
    third = conjugate(conjugate(unit(moment), first, normal), second, normal)
    directions, count = (first, second, third), 3 if problem.free_gain else 2
    for index in range(count):
        direction = directions[index]
        share = dot(direction, turnhill) / dot(direction, times(normal, direction))
        information = eliminate(information, mixed, normal, direction)
        downhill = add_scaled(downhill, -share, times(mixed, direction))
    move, turn = solve(information, downhill), ZERO
    for index in range(count):
        direction = directions[index]
        pull = dot(direction, turnhill) - dot(move, times(mixed, direction))
        turn = add_scaled(turn, pull / dot(direction, times(normal, direction)), direction)
    return move, turn
