"""3-vectors and 3 x 3 matrices as tuples, which compiled code keeps in registers."""

import math

import numpy as np

from nf_localization.kernel.jit import inlined

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]

ZERO: Vector = (0.0, 0.0, 0.0)
ZERO_MATRIX: Matrix = (ZERO, ZERO, ZERO)


@inlined
def load(array: np.ndarray) -> Vector:
    return array[0], array[1], array[2]


@inlined
def store(array: np.ndarray, vector: Vector) -> None:
    array[0], array[1], array[2] = vector


@inlined
def load_matrix(array: np.ndarray) -> Matrix:
    """The upper left 3 x 3 block of a symmetric array."""
    return _from_upper((load(array[0]), load(array[1]), load(array[2])))


@inlined
def store_matrix(array: np.ndarray, matrix: Matrix) -> None:
    store(array[0], matrix[0])
    store(array[1], matrix[1])
    store(array[2], matrix[2])


@inlined
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scale(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def add_scaled(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inlined
def unit(a: Vector) -> Vector:
    """The direction of a; that of z for a vector of no length."""
    length = norm(a)
    return scale(1.0 / length, a) if length > 0.0 else (0.0, 0.0, 1.0)


@inlined
def tangents(axis: Vector) -> tuple[Vector, Vector]:
    """Two unit vectors that make a right-handed frame with a unit axis. No axis is singular."""
    x, y, z = axis
    pole = math.copysign(1.0, z)
    shrink = x / (pole + z)
    first = 1.0 - pole * x * shrink, -pole * y * shrink, -pole * x
    return first, cross(axis, first)


@inlined
def times(matrix: Matrix, a: Vector) -> Vector:
    return dot(matrix[0], a), dot(matrix[1], a), dot(matrix[2], a)


@inlined
def trace(matrix: Matrix) -> float:
    return matrix[0][0] + matrix[1][1] + matrix[2][2]


@inlined
def largest_row(matrix: Matrix) -> Vector:
    """The row with the largest diagonal entry: a good start for power iteration."""
    x, y, z = matrix
    return x if x[0] >= max(y[1], z[2]) else y if y[1] >= z[2] else z


@inlined
def add_matrix(matrix: Matrix, factor: float, other: Matrix) -> Matrix:
    """matrix + factor other"""
    return (
        add_scaled(matrix[0], factor, other[0]),
        add_scaled(matrix[1], factor, other[1]),
        add_scaled(matrix[2], factor, other[2]),
    )


@inlined
def turned(a: Vector, turn: Vector) -> Vector:
    """a, rotated by a rotation vector (Rodrigues' formula)."""
    angle, axis = norm(turn), unit(turn)
    across = cross(axis, a)
    swung = add_scaled(a, math.sin(angle), across)
    return add_scaled(swung, 1.0 - math.cos(angle), cross(axis, across))


@inlined
def add_outer(matrix: Matrix, a: Vector, b: Vector) -> Matrix:
    """matrix + a bᵀ"""
    return (
        add_scaled(matrix[0], a[0], b),
        add_scaled(matrix[1], a[1], b),
        add_scaled(matrix[2], a[2], b),
    )


@inlined
def add_square(matrix: Matrix, factor: float, a: Vector) -> Matrix:
    """matrix + factor a aᵀ, for a symmetric matrix"""
    return _from_upper(add_outer(matrix, scale(factor, a), a))


@inlined
def add_symmetric(matrix: Matrix, a: Vector, b: Vector) -> Matrix:
    """matrix + a bᵀ + b aᵀ, for a symmetric matrix"""
    return _from_upper(add_outer(add_outer(matrix, a, b), b, a))


@inlined
def _from_upper(matrix: Matrix) -> Matrix:
    """Mirrors the upper triangle, so that the compiler drops the work on the lower one."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = matrix
    return (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)


@inlined
def add_identity(matrix: Matrix, factor: float) -> Matrix:
    """matrix + factor I"""
    x, y, z = matrix
    return (x[0] + factor, x[1], x[2]), (y[0], y[1] + factor, y[2]), (z[0], z[1], z[2] + factor)


@inlined
def solve(matrix: Matrix, right: Vector) -> Vector:
    """matrix⁻¹ right by LDLᵀ, for a symmetric matrix. NaN unless it is positive definite."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = matrix
    per_x = _reciprocal(xx)
    y_on_x, z_on_x = xy * per_x, xz * per_x
    per_y, yz_left = _reciprocal(yy - y_on_x * xy), yz - y_on_x * xz
    z_on_y = yz_left * per_y
    per_z = _reciprocal(zz - z_on_x * xz - z_on_y * yz_left)
    y_right = right[1] - y_on_x * right[0]
    z = (right[2] - z_on_x * right[0] - z_on_y * y_right) * per_z
    y = y_right * per_y - z_on_y * z
    return right[0] * per_x - y_on_x * y - z_on_x * z, y, z


@inlined
def inverse(matrix: Matrix) -> Matrix:
    """Of a symmetric matrix, as `solve`."""
    x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    return solve(matrix, x), solve(matrix, y), solve(matrix, z)


@inlined
def _reciprocal(pivot: float) -> float:
    return 1.0 / pivot if pivot > 0.0 else math.nan
