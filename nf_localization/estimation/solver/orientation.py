"""The orientation step: the unit vector o that minimises oᵀ A o - 2 cᵀ o, exactly.

The minimiser solves (A + λ I) o = c with A + λ I positive semidefinite. The paper finds λ as a root
of a sixth-order polynomial; Newton's method on the secular equation 1 / |o(λ)| = 1 finds the same.
"""

import math

from nf_localization.kernel.jit import inlined, kernel
from nf_localization.kernel.vectors import (
    Matrix,
    Vector,
    add_identity,
    add_scaled,
    dot,
    inverse,
    largest_row,
    norm,
    solve,
    trace,
    unit,
)

_ROUNDING = 1e-15  # a few times that of a float
_LAST_STEP = 1e-4  # taken along the tangent of o(λ), which squares the error


@kernel
def best_axis(normal: Matrix, right: Vector) -> Vector:
    """`normal` is A, symmetric and positive semidefinite, and `right` is c."""
    resolution = _ROUNDING * (trace(normal) + norm(right))
    if not 0.0 < resolution < math.inf:
        return 0.0, 0.0, 1.0
    low = -min(normal[0][0], normal[1][1], normal[2][2])
    high = norm(right) + 2.0 * resolution
    multiplier = 0.0
    while high - low > resolution:
        shifted = add_identity(normal, multiplier)
        axis = solve(shifted, right)
        drift = solve(shifted, axis)
        length = norm(axis)
        if length < 1.0:
            high = multiplier
        else:  # too long, or NaN since the shifted matrix is indefinite
            low = multiplier
        if dot(axis, drift) > 0.0:
            change = (length - 1.0) * length * length / dot(axis, drift)
            if abs(length - 1.0) + abs(change) * norm(drift) < _LAST_STEP:
                return _onto_sphere(axis, unit(drift))
            multiplier += change
        if not low + 0.25 * resolution < multiplier < high - 0.25 * resolution:
            multiplier = 0.5 * (low + high)
    return _degenerate_axis(add_identity(normal, high + resolution), right)


@kernel
def _degenerate_axis(shifted: Matrix, right: Vector) -> Vector:
    """c is orthogonal to A's smallest eigenvector, which then supplies the missing length."""
    return _onto_sphere(
        solve(shifted, right), unit(solve(shifted, unit(largest_row(inverse(shifted)))))
    )


@inlined
def _onto_sphere(point: Vector, direction: Vector) -> Vector:
    """The nearer of the two unit vectors on the line through a point."""
    along = dot(point, direction)
    reach = math.sqrt(max(0.0, along * along + 1.0 - dot(point, point)))
    return unit(add_scaled(point, (reach if along >= 0.0 else -reach) - along, direction))
