"""How well a calibration knows the field, from place to place."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nf_localization.kernel.jit import Record, inlined, kernel, record
from nf_localization.kernel.vectors import (
    ZERO,
    ZERO_MATRIX,
    Matrix,
    Vector,
    add_scaled,
    add_square,
    dot,
    load,
    subtract,
    unit,
)
from nf_localization.model.arrays import finite_array, set_array
from nf_localization.model.errors import InputError
from nf_localization.model.pose import Pose, placed

NODE_WIDTH = 10
_GROWTH_OUTSIDE = 3.0  # of the field's error, for each cell beyond the grid


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """A grid, whose node (i, j, k) lies at `origin + (i, j, k) @ steps`. Its steps are square.

    Each of the `nodes` (I, J, K, 10) holds 1-sigma errors, along the grid's three directions:

    - 3 of the field, for a coil that faces along each direction, in the unit of `model_error`;
    - 6 of a shift that no reading shows: the upper triangle of its covariance's square root, m;
    - 1 of such a turn, about any axis, rad.
    """

    origin: np.ndarray
    steps: np.ndarray
    nodes: np.ndarray

    def __post_init__(self) -> None:
        set_array(self, "origin", finite_array(self.origin, "error_map: origin"))
        set_array(self, "steps", finite_array(self.steps, "error_map: steps", 2))
        set_array(self, "nodes", finite_array(self.nodes, "error_map: nodes", 4, NODE_WIDTH))
        products = self.steps @ self.steps.T
        lengths = np.sqrt(products.diagonal())
        crossed = np.abs(products - np.diag(products.diagonal()))
        if len(self.steps) != 3 or not (crossed < 1e-3 * np.outer(lengths, lengths)).all():
            raise InputError("error_map: steps must be three vectors at right angles")
        if min(self.nodes.shape[:3]) < 2:
            raise InputError("error_map: the grid needs at least two nodes in each direction")


GRID_MEMBERS: dict[str, Any] = {
    "origin": (float, 3),
    "directions": (float, (3, 3)),
    "spacing": (float, 3),
    "counts": (np.int64, 3),
}
"""What the kernels below need of a record that they take as `grid`."""
GRID = record(**GRID_MEMBERS)
NODE = record(field=(float, 3), shift=(float, 6), turn=float)


def map_table(error_map: ErrorMap | None, grid: np.ndarray) -> np.ndarray:
    """Fills a record's grid members, and returns the NODE records. No map has no nodes."""
    if error_map is None:
        return np.zeros(0, NODE)
    grid["origin"], grid["counts"] = error_map.origin, error_map.nodes.shape[:3]
    grid["spacing"] = spacing = np.linalg.norm(error_map.steps, axis=1)
    grid["directions"] = error_map.steps / spacing[:, None]
    return error_map.nodes.flatten().view(NODE)


@kernel
def field_error(grid: Record, nodes: np.ndarray, position: Vector, moment: Vector) -> float:
    """The error of a reading at this pose, as a fraction of the anchor's field."""
    cell, outside = _cell(grid, position)
    errors, facing, variance = ZERO, unit(moment), 0.0
    for corner in range(8):
        index, weight = _corner(grid, cell, corner)
        errors = add_scaled(errors, weight, load(nodes[index].field))
    for side in range(3):
        variance += (errors[side] * dot(facing, load(grid.directions[side]))) ** 2
    return min(math.sqrt(variance) * _GROWTH_OUTSIDE ** min(outside, 20.0), 1.0)


@kernel
def agent_error(grid: Record, nodes: np.ndarray, geometry: np.ndarray, pose: Pose) -> float:
    """The root mean square of `field_error` over an agent's coils."""
    total = 0.0
    for index in range(len(geometry)):
        coil = placed(pose, geometry[index])
        centre = add_scaled(pose.position, 1.0, coil.lever)
        total += field_error(grid, nodes, centre, coil.moment) ** 2
    return math.sqrt(total / len(geometry))


@kernel
def pose_error(grid: Record, nodes: np.ndarray, position: Vector) -> tuple[Matrix, float]:
    """The covariance of the shift at a position, in the site's frame, and the turn's variance."""
    cell, _ = _cell(grid, position)
    first, rest, turn = ZERO, ZERO, 0.0
    for corner in range(8):
        index, weight = _corner(grid, cell, corner)
        first = add_scaled(first, weight, load(nodes[index].shift))
        rest = add_scaled(rest, weight, load(nodes[index].shift[3:]))
        turn += weight * nodes[index].turn
    covariance = ZERO_MATRIX
    for row in (first, (first[1], rest[0], rest[1]), (first[2], rest[1], rest[2])):
        shift = ZERO
        for side in range(3):
            shift = add_scaled(shift, row[side], load(grid.directions[side]))
        covariance = add_square(covariance, 1.0, shift)
    return covariance, turn * turn


@inlined
def _cell(grid: Record, position: Vector) -> tuple[Vector, float]:
    """The nearest point of the grid and the distance to it, both in cells."""
    offset = subtract(position, load(grid.origin))
    x, past_x = _along(grid, offset, 0)
    y, past_y = _along(grid, offset, 1)
    z, past_z = _along(grid, offset, 2)
    return (x, y, z), math.sqrt(past_x * past_x + past_y * past_y + past_z * past_z)


@inlined
def _along(grid: Record, offset: Vector, side: int) -> tuple[float, float]:
    cells = dot(offset, load(grid.directions[side])) / grid.spacing[side]
    inside = min(cells, grid.counts[side] - 1.000001) if cells > 0.0 else 0.0
    return inside, cells - inside


@inlined
def _corner(grid: Record, cell: Vector, corner: int) -> tuple[int, float]:
    """The index of one of the eight nodes around a point, and its trilinear weight."""
    index, weight = 0, 1.0
    for side in range(3):
        node = int(cell[side]) + (corner >> side & 1)
        index, weight = index * grid.counts[side] + node, weight * (1.0 - abs(cell[side] - node))
    return index, weight
