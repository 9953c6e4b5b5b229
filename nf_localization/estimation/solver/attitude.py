"""A first rotation for an agent of several coils, from the fields at a starting point."""

import math

from nf_localization.estimation.solver.cost import Weighting, moment_equations
from nf_localization.estimation.solver.links import place_links, predict
from nf_localization.estimation.solver.phases import choose_phases
from nf_localization.estimation.solver.problem import Problem
from nf_localization.kernel.jit import inlined, kernel
from nf_localization.kernel.vectors import (
    ZERO,
    ZERO_MATRIX,
    Matrix,
    add_matrix,
    add_outer,
    add_scaled,
    cross,
    dot,
    load,
    norm,
    scale,
    solve,
    unit,
)
from nf_localization.model.pose import Pose, axes_of, rotated


@kernel
def attitude_step(problem: Problem, weighting: Weighting, pose: Pose) -> Pose:
    """Finds each coil's moment on its own, and turns the agent to match them (Procrustes).

    A turn that the moments leave open, as about the axis of parallel coils, stays as it is.
    """
    model = problem.model
    place_links(problem, weighting, pose)
    for _ in range(1 + 2 * weighting.choose_phases):  # phases and rotation improve each other
        if weighting.choose_phases:
            predict(problem, pose)
            choose_phases(problem)
        targets = ZERO_MATRIX
        for coil in range(model.coils):
            normal, right = moment_equations(problem.links, coil)
            moment = solve(normal, right)
            if norm(moment) > 0.0:
                targets = add_outer(targets, load(model.geometry[coil, 1]), unit(moment))
        if weighting.choose_phases and dot(cross(targets[0], targets[1]), targets[2]) < 0.0:
            targets = add_matrix(ZERO_MATRIX, -1.0, targets)  # no rotation gives a mirror image
        for _ in range(3):
            pose = _towards(pose, targets)
    return pose


@inlined
def _towards(pose: Pose, targets: Matrix) -> Pose:
    """Turns the agent's axes towards their targets, as far as helps about the steepest axis."""
    axes, torque, overlap = axes_of(pose), ZERO, 0.0
    for side in range(3):
        torque = add_scaled(torque, 1.0, cross(axes[side], targets[side]))
    about = unit(torque)
    for side in range(3):
        overlap += dot(axes[side], targets[side]) - dot(about, axes[side]) * dot(
            about, targets[side]
        )
    return rotated(pose, scale(math.atan2(norm(torque), overlap), about), 1.0)
