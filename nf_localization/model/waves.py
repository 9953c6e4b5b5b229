"""What radiation and lossy planes add to an anchor's static field.

With x = k d, a dipole m gives at the distance d in the direction e the field
exp(-jx) [(3 + 3jx - x²) (e · m) e - (1 + jx - x²) m] / 2d³. It has a curl, so its gradient is not
symmetric: row i is the field's slope along axis i.
"""

import math

import numpy as np

from nf_localization.kernel.jit import Record, inlined
from nf_localization.kernel.vectors import (
    ZERO,
    ZERO_MATRIX,
    Matrix,
    Vector,
    add_identity,
    add_outer,
    add_scaled,
    dot,
    load,
    norm,
    scale,
    subtract,
)

Part = tuple[Vector, Matrix]
"""The real or the imaginary part of a field, and its gradient."""


@inlined
def add_waves(
    static: Part, anchor: Record, elements: np.ndarray, position: Vector
) -> tuple[Part, Part]:
    """Both parts of the whole field, from the tables of `coil_table`."""
    real, imaginary = static, (ZERO, ZERO_MATRIX)
    for index in range(anchor.starts[3], anchor.starts[4]):
        wave = elements[:, index]
        offset, moment, held = subtract(position, load(wave)), load(wave[3:]), wave[8]
        distance = norm(offset)
        closeness, x = 1.0 / distance if distance > 0.0 else math.nan, anchor.wave_number * distance
        phasor = complex(wave[6], wave[7]) * complex(math.cos(x), -math.sin(x))
        a = phasor * complex(3.0 - x * x, 3.0 * x) - 3.0 * held
        b = phasor * complex(x * x - 1.0, -x) + held
        a_slope = phasor * complex(6.0 * x * x - 15.0, x * (x * x - 15.0)) + 15.0 * held
        b_slope = phasor * complex(3.0 - 2.0 * x * x, x * (3.0 - x * x)) - 3.0 * held
        dipole = scale(closeness, offset), scale(0.5 * closeness**3, moment), closeness
        real = _with_dipole(real, dipole, (a.real, b.real, a_slope.real, b_slope.real))
        imaginary = _with_dipole(imaginary, dipole, (a.imag, b.imag, a_slope.imag, b_slope.imag))
    return real, imaginary


@inlined
def _with_dipole(
    part: Part, dipole: tuple[Vector, Vector, float], factors: tuple[float, float, float, float]
) -> Part:
    """Adds a (e · m) e + b m. The slopes are those of a / d⁵ and b / d³, less the powers of d."""
    (direction, moment, closeness), (a, b, a_slope, b_slope) = dipole, factors
    along = dot(direction, moment)
    field = add_scaled(add_scaled(part[0], a * along, direction), b, moment)
    outwards = add_scaled(scale(a_slope * along, direction), b_slope, moment)
    gradient = add_outer(part[1], scale(closeness, direction), outwards)
    gradient = add_outer(gradient, scale(closeness * a, moment), direction)
    return field, add_identity(gradient, closeness * a * along)
