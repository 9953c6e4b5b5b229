"""The static field of one anchor and its gradient: of its coil, and of the building.

By reciprocity, the anchor reads `field · axis` from an agent at that place, so the field has the
unit of the amplitudes. It has no curl, which makes its gradient a symmetric matrix.
"""

import math

import numpy as np

from nf_localization.kernel.jit import Record, inlined, kernel, summing
from nf_localization.kernel.vectors import (
    ZERO,
    ZERO_MATRIX,
    Matrix,
    Vector,
    add_identity,
    add_matrix,
    add_scaled,
    add_symmetric,
    cross,
    dot,
    load,
    norm,
    scale,
    subtract,
)

_TINY = 1e-80  # m²: keeps an interpreted kernel from dividing by zero


@inlined
def coil_field(coil: Record, elements: np.ndarray, position: Vector) -> tuple[Vector, Matrix]:
    """Field and gradient at a position, from the tables of `coil_table`. NaN on the coil itself."""
    field, gradient = ZERO, ZERO_MATRIX
    if not coil.is_wire:
        offset = subtract(position, load(coil.position))
        field, gradient = _dipole_field(offset, load(coil.axis), coil.gain)
    if coil.has_elements:
        return _with_elements(field, gradient, coil, elements, position)
    return field, gradient


@kernel
def _with_elements(
    field: Vector, gradient: Matrix, coil: Record, elements: np.ndarray, position: Vector
) -> tuple[Vector, Matrix]:
    vertices, dipoles, sources, end = coil.starts[0], coil.starts[1], coil.starts[2], coil.starts[3]
    total = field, gradient
    if dipoles > vertices:
        total = _plus(total, _wire_field(elements[:, vertices:dipoles], position))
    if sources > dipoles:
        total = _plus(total, _dipoles_field(elements, dipoles, sources, position))
    if end > sources:
        total = _plus(total, _sources_field(elements, sources, end, position))
    return total


@inlined
def _plus(first: tuple[Vector, Matrix], second: tuple[Vector, Matrix]) -> tuple[Vector, Matrix]:
    return add_scaled(first[0], 1.0, second[0]), add_matrix(first[1], 1.0, second[1])


@inlined
def _dipole_field(offset: Vector, axis: Vector, gain: float) -> tuple[Vector, Matrix]:
    """gain / d³ (3/2 e eᵀ - 1/2 I) axis, at distance d in direction e."""
    squared = dot(offset, offset)
    closeness = math.sqrt(squared) * (1.0 / squared) if squared > 0.0 else math.nan
    direction = scale(closeness, offset)
    alignment = dot(axis, direction)
    strength = gain * closeness * closeness * closeness
    field = add_scaled(scale(-0.5 * strength, axis), 1.5 * strength * alignment, direction)
    slope = 1.5 * strength * closeness
    lean = scale(slope, add_scaled(axis, -2.5 * alignment, direction))
    return field, add_identity(add_symmetric(ZERO_MATRIX, lean, direction), slope * alignment)


@kernel
def _wire_field(wire: np.ndarray, position: Vector) -> tuple[Vector, Matrix]:
    """Biot-Savart. From a segment's ends at offsets a and b, of lengths A and B, the field is
    (a x b) (A + B) / (A B (A B + a · b)). Around a closed loop the antisymmetric parts of the
    segments' gradients cancel, so only the symmetric parts are summed.
    """
    field, gradient = ZERO, ZERO_MATRIX
    tail = subtract(position, load(wire[:, 0]))
    tail_length = norm(tail)
    for vertex in range(1, wire.shape[1]):
        head, current = subtract(position, load(wire[:, vertex])), wire[3, vertex]
        head_length = norm(head)
        total, product = tail_length + head_length, tail_length * head_length
        opening = product + dot(tail, head)
        if current == 0.0:  # from one loop to the next
            tail, tail_length = head, head_length
            continue
        if not opening > 0.0:
            return scale(math.nan, field), gradient
        swirl = scale(current * total / (product * opening), cross(tail, head))
        shared = 1.0 / total - total / opening
        log_slope = add_scaled(
            scale(0.5 * (shared - 1.0 / tail_length) / tail_length, tail),
            0.5 * (shared - 1.0 / head_length) / head_length,
            head,
        )
        field = add_scaled(field, 1.0, swirl)
        gradient = add_symmetric(gradient, swirl, log_slope)
        tail, tail_length = head, head_length
    return field, gradient


@summing
def _dipoles_field(
    elements: np.ndarray, start: int, end: int, position: Vector
) -> tuple[Vector, Matrix]:
    """The sum of `_dipole_field`, spelt out so that the processor takes several at once."""
    xs, ys, zs = elements[0, start:end], elements[1, start:end], elements[2, start:end]
    us, vs, ws = elements[3, start:end], elements[4, start:end], elements[5, start:end]
    bx = by = bz = xx = xy = xz = yy = yz = 0.0
    for index in range(len(xs)):
        x, y, z = position[0] - xs[index], position[1] - ys[index], position[2] - zs[index]
        u, v, w = us[index], vs[index], ws[index]
        per_square = 1.0 / (x * x + y * y + z * z + _TINY)
        per_cube = 0.5 * per_square * math.sqrt(per_square)
        slope = 3.0 * per_cube * per_square
        along = slope * (u * x + v * y + w * z)
        bx, by, bz = (
            bx + (along * x - per_cube * u),
            by + (along * y - per_cube * v),
            bz + (along * z - per_cube * w),
        )
        inwards = 2.5 * along * per_square
        u, v, w = slope * u - inwards * x, slope * v - inwards * y, slope * w - inwards * z
        xx, yy = xx + (2.0 * u * x + along), yy + (2.0 * v * y + along)
        xy, xz, yz = xy + (u * y + v * x), xz + (u * z + w * x), yz + (v * z + w * y)
    return (bx, by, bz), ((xx, xy, xz), (xy, yy, yz), (xz, yz, -xx - yy))


@summing
def _sources_field(
    elements: np.ndarray, start: int, end: int, position: Vector
) -> tuple[Vector, Matrix]:
    """The sum of q r / |r|³, whose gradient is q (I - 3 r rᵀ / |r|²) / |r|³."""
    xs, ys, zs = elements[0, start:end], elements[1, start:end], elements[2, start:end]
    strengths = elements[3, start:end]
    bx = by = bz = xx = xy = xz = yy = yz = 0.0
    for index in range(len(xs)):
        x, y, z = position[0] - xs[index], position[1] - ys[index], position[2] - zs[index]
        per_square = 1.0 / (x * x + y * y + z * z + _TINY)
        level = strengths[index] * per_square * math.sqrt(per_square)
        bx, by, bz = bx + level * x, by + level * y, bz + level * z
        u, v = -3.0 * level * per_square * x, -3.0 * level * per_square * y
        xx, yy = xx + (u * x + level), yy + (v * y + level)
        xy, xz, yz = xy + u * y, xz + u * z, yz + v * z
    return (bx, by, bz), ((xx, xy, xz), (xy, yy, yz), (xz, yz, -xx - yy))
