"""When a descent ends."""

from typing import NamedTuple

from nf_localization.kernel.jit import inlined
from nf_localization.kernel.vectors import (
    ZERO,
    ZERO_MATRIX,
    Matrix,
    Vector,
    dot,
    subtract,
    times,
)

ZERO_COST = 1e-14
"""What rounding leaves of the cost of an exact fit."""
_HOME_SIGMAS = 1.3  # a minimum so near to a known one would be no rival


class Stop(NamedTuple):
    tolerance: float  # a step promises less than this share of the cost,
    steps: int  # or it has taken this many,
    home: Vector  # or it is about to arrive at this known minimum
    home_information: Matrix


@inlined
def converged(tolerance: float, steps: int) -> Stop:
    return Stop(tolerance, steps, ZERO, ZERO_MATRIX)


@inlined
def is_home(position: Vector, stop: Stop) -> bool:
    offset = subtract(position, stop.home)
    return 0.0 < dot(offset, times(stop.home_information, offset)) < _HOME_SIGMAS**2
