"""Where descents start. The points are a fixed sequence, so a frame always gives the same fix."""

import math

from nf_localization.estimation.solver.problem import Problem
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import (
    ZERO,
    Vector,
    add_scaled,
    dot,
    load,
    norm,
    scale,
    subtract,
    tangents,
    turned,
)
from nf_localization.model.pose import Pose

# Multiples of these, modulo 1, fill the unit cube evenly: the inverse powers of x, x⁴ = x + 1.
_STRIDES = (0.8191725133961645, 0.6710436067037893, 0.5497004779019703)
_DRAWS = 8  # half of the shell around an anchor on a wall is in bounds
BOUNDS_MARGIN = 0.05
"""Of the site's size: an agent this far outside the bounds is still believed."""


@inlined
def _in_cube(index: int) -> Vector:
    x, y, z = 0.5 + index * _STRIDES[0], 0.5 + index * _STRIDES[1], 0.5 + index * _STRIDES[2]
    return x - math.floor(x), y - math.floor(y), z - math.floor(z)


@inlined
def on_sphere(index: int) -> Vector:
    around, up, _ = _in_cube(index)
    height = 2.0 * up - 1.0
    ring = math.sqrt(1.0 - height * height)
    return ring * math.cos(math.tau * around), ring * math.sin(math.tau * around), height


@inlined
def in_bounds(problem: Problem, index: int) -> Vector:
    low, high, share = problem.model.low, problem.model.high, _in_cube(index)
    return (
        low[0] + share[0] * (high[0] - low[0]),
        low[1] + share[1] * (high[1] - low[1]),
        low[2] + share[2] * (high[2] - low[2]),
    )


@kernel
def strongest_link(problem: Problem) -> int:
    """The link in use whose reading is largest for its gain."""
    strongest, largest = 0, -1.0
    for index in range(len(problem.links)):
        link = problem.links[index]
        level = link.size / _gain(problem, link)
        if link.used and level > largest:
            strongest, largest = index, level
    return strongest


@inlined
def _gain(problem: Problem, link: Record) -> float:
    return problem.coils[link.anchor].gain * abs(problem.model.coil_gains[link.coil])


@inlined
def pose_at(problem: Problem, position: Vector, index: int) -> Pose:
    """With one of a sequence of rotations."""
    axis, side = on_sphere(index), ZERO
    if problem.model.has_twist:
        side = turned(tangents(axis)[0], scale(math.tau * _in_cube(index)[2], axis))
    return Pose(position, axis, side)


@inlined
def into_bounds(problem: Problem, point: Vector) -> Vector:
    low, high = load(problem.model.low), load(problem.model.high)
    return (
        min(max(point[0], low[0]), high[0]),
        min(max(point[1], low[1]), high[1]),
        min(max(point[2], low[2]), high[2]),
    )


@inlined
def overshoot(problem: Problem, point: Vector) -> float:
    """How far a point lies outside the bounds."""
    return norm(subtract(point, into_bounds(problem, point)))


@inlined
def depth(problem: Problem, point: Vector) -> Vector:
    """From the conducting planes to a point behind them, where no agent can be; else zero."""
    offset = ZERO
    for mirror in range(1, 1 + problem.model.conductors):
        origin, normal = load_mirror(problem, mirror)
        offset = add_scaled(offset, min(dot(subtract(point, origin), normal), 0.0), normal)
    return offset


@inlined
def load_mirror(problem: Problem, mirror: int) -> tuple[Vector, Vector]:
    return load(problem.model.mirrors[mirror, 0]), load(problem.model.mirrors[mirror, 1])


@inlined
def is_toppled(problem: Problem, pose: Pose) -> bool:
    return problem.model.level and not problem.model.either_way and pose.moment[2] < 0.0


@inlined
def is_far_outside(problem: Problem, pose: Pose) -> bool:
    is_impossible = norm(depth(problem, pose.position)) > 0.0 or is_toppled(problem, pose)
    return is_impossible or overshoot(problem, pose.position) > BOUNDS_MARGIN * problem.model.size


@inlined
def start_position(problem: Problem, attempt: int) -> Vector:
    """Mostly near the strongest anchor, and now and then anywhere."""
    return in_bounds(problem, attempt // 4 + 1) if attempt % 4 == 3 else in_shell(problem, attempt)


@kernel
def in_shell(problem: Problem, attempt: int) -> Vector:
    """A point in bounds, at a distance from the strongest anchor that suits its reading."""
    link = problem.links[strongest_link(problem)]
    coil = problem.coils[link.anchor]
    reach = (_gain(problem, link) / max(link.size, 1.0)) ** (1.0 / 3.0)
    point = load(coil.position)
    for index in range(_DRAWS * attempt, _DRAWS * (attempt + 1)):
        distance = reach * (0.55 + 0.45 * _in_cube(index)[2])
        point = add_scaled(load(coil.position), distance, on_sphere(index))
        if overshoot(problem, point) == 0.0:
            break
    return into_bounds(problem, point)
