"""Levenberg-Marquardt over position and rotation together, for any agent in any field.

For one point coil in a real field this is the paper's ML5D. Unknown phases and an unknown gain are
solved for at each pose, and projected out of the step.
"""

import math
from typing import NamedTuple

from nf_localization.estimation.solver.attitude import attitude_step
from nf_localization.estimation.solver.cost import NO_FIT, Fit, Weighting, best_moment
from nf_localization.estimation.solver.links import place_links, predict
from nf_localization.estimation.solver.phases import by_phase, choose_phases
from nf_localization.estimation.solver.problem import Problem, residual
from nf_localization.estimation.solver.stopping import ZERO_COST, Stop, is_home
from nf_localization.kernel.jit import inlined, kernel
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
    subtract,
    times,
    trace,
    unit,
)
from nf_localization.model.pose import Pose, along_site, moved, rotated

_MOST_CORRECTIONS = 3  # each about squares the distance from the valley's floor


class Normal(NamedTuple):
    """The normal equations Jᵀ J and Jᵀ r, in blocks for a move and a turn."""

    moves: Matrix
    mixed: Matrix
    turns: Matrix
    downhill: Vector
    turnhill: Vector


@kernel
def descend_jointly(
    problem: Problem, weighting: Weighting, pose: Pose, stop: Stop, length: float
) -> Fit:
    """As `descend`. The damping weighs a move by `length` as much as a turn by one radian.

    Near an anchor the cost is a narrow, curved valley, which a straight step leaves. So a step that
    fails is first corrected, by short ones that lead back down (a second-order correction).
    """
    if weighting.by_distance and problem.model.has_twist:
        pose = attitude_step(problem, weighting, pose)
    pose, cost = _evaluate(problem, weighting, pose)
    if cost == math.inf:  # on a coil
        return Fit(pose, cost, ZERO, ZERO_MATRIX)
    normal, damping, links_at_pose = _normal(problem, weighting, pose), cost, True
    for _ in range(stop.steps):
        target, promise = _step(normal, pose, damping, length)
        if is_home(target.position, stop):
            return NO_FIT
        if not promise > stop.tolerance * cost + ZERO_COST:
            break
        target, trial = _evaluate(problem, weighting, target)
        for _correction in range(
            _MOST_CORRECTIONS * (weighting.eliminates and not weighting.by_distance)
        ):
            if cost - 0.5 * promise < trial < math.inf:
                target = _step(_normal(problem, weighting, target), target, 10.0 * trial, length)[0]
                target, trial = _evaluate(problem, weighting, target)
        problem.model.steps += 1
        links_at_pose = trial < cost
        if links_at_pose:
            pose, cost, damping = target, trial, min(damping / 3.0, trial)
            normal = _normal(problem, weighting, pose)
        else:
            damping *= 4.0
    if not links_at_pose:
        pose, cost = _evaluate(problem, weighting, pose)
    information, downhill = _without_turns(normal, 0.0)
    return Fit(pose, cost, downhill, information)


@kernel
def _step(normal: Normal, pose: Pose, damping: float, length: float) -> tuple[Pose, float]:
    """Where a damped Gauss-Newton step leads, and the fall in cost that it promises at least."""
    information, downhill = _without_turns(normal, damping)
    move = solve(add_identity(information, damping / length**2), downhill)
    pull = subtract(normal.turnhill, along_site(normal.mixed, move))
    turn = solve(add_identity(normal.turns, damping), pull)
    target = moved(rotated(pose, turn, 1.0), add_scaled(pose.position, 1.0, move))
    return target, dot(move, normal.downhill) + dot(turn, normal.turnhill)


@kernel
def _evaluate(problem: Problem, weighting: Weighting, pose: Pose) -> tuple[Pose, float]:
    """Brings the links to a pose. Returns it with the best gain, and its cost.

    Where a turn moves no coil, or as yet too little to matter, the axis is the best one too.
    """
    model, links, gain = problem.model, problem.links, problem.gain
    place_links(problem, weighting, pose)
    if weighting.eliminates and not model.has_twist and (weighting.by_distance or model.is_point):
        pose = Pose(pose.position, best_moment(problem, weighting, pose.moment)[1], ZERO)
    pose = Pose(pose.position, scale(gain, unit(pose.moment)), pose.side)
    predict(problem, pose)
    if weighting.choose_phases:
        choose_phases(problem)
    if problem.free_gain:
        overlap, energy = 0.0, 1e-300
        for index in range(len(links)):
            if links[index].used:
                overlap += links[index].weight ** 2 * links[index].predicted * links[index].reading
                energy += (links[index].weight * links[index].predicted) ** 2
        pose = Pose(pose.position, scale(abs(overlap) / energy, pose.moment), pose.side)
        predict(problem, pose)
    cost = 0.0
    for index in range(len(links)):
        if links[index].used:
            cost += residual(links[index]) ** 2
    return pose, cost if cost < math.inf else math.inf


@kernel
def _normal(problem: Problem, weighting: Weighting, pose: Pose) -> Normal:
    """At the links' pose. The weights move with it too."""
    links, normal = problem.links, Normal(ZERO_MATRIX, ZERO_MATRIX, ZERO_MATRIX, ZERO, ZERO)
    gain_moves, gain_turns, gain_energy = ZERO, ZERO, 0.0
    has_phases = problem.model.has_phases and weighting.choose_phases
    for index in range(len(links)):
        link = links[index]
        if has_phases and link.group == index:
            link.sums[:] = 0.0
        if link.used:
            misfit = residual(link)
            move = add_scaled(
                scale(link.weight, load(link.by_position)), -misfit, load(link.weight_slope)
            )
            turn = scale(link.weight, load(link.by_turn))
            normal = _with_row(normal, 1.0, move, turn, misfit)
            if problem.free_gain:
                slope = link.weight * link.predicted
                gain_moves = add_scaled(gain_moves, slope, move)
                gain_turns = add_scaled(gain_turns, slope, turn)
                gain_energy += slope * slope
            if has_phases:
                slope, sums = by_phase(links, index), links[link.group].sums
                store(sums, add_scaled(load(sums), slope, move))
                store(sums[3:], add_scaled(load(sums[3:]), slope, turn))
                sums[-1] += slope * slope
    if gain_energy > 0.0:
        normal = _with_row(normal, -1.0 / gain_energy, gain_moves, gain_turns, 0.0)
    for index in range(len(links) * has_phases):
        group = links[index].sums
        if links[index].group == index and group[-1] > 0.0:
            normal = _with_row(normal, -1.0 / group[-1], load(group), load(group[3:]), 0.0)
    unseen = 1e-12 if problem.model.has_twist else 1.0  # keeps a twist that no reading shows at 0
    turns = add_square(normal.turns, unseen * trace(normal.turns), unit(pose.moment))
    return Normal(normal.moves, normal.mixed, turns, normal.downhill, normal.turnhill)


@inlined
def _with_row(normal: Normal, factor: float, move: Vector, turn: Vector, misfit: float) -> Normal:
    return Normal(
        add_square(normal.moves, factor, move),
        add_outer(normal.mixed, scale(factor, move), turn),
        add_square(normal.turns, factor, turn),
        add_scaled(normal.downhill, misfit, move),
        add_scaled(normal.turnhill, misfit, turn),
    )


@inlined
def _without_turns(normal: Normal, damping: float) -> tuple[Matrix, Vector]:
    """The equations of the move once the turn has followed it: the Schur complement."""
    turns, mixed = add_identity(normal.turns, damping + 1e-15 * trace(normal.turns)), normal.mixed
    follows = solve(turns, mixed[0]), solve(turns, mixed[1]), solve(turns, mixed[2])
    information = (
        subtract(normal.moves[0], times(follows, mixed[0])),
        subtract(normal.moves[1], times(follows, mixed[1])),
        subtract(normal.moves[2], times(follows, mixed[2])),
    )
    return information, subtract(normal.downhill, times(follows, normal.turnhill))
