"""The measurement model of one channel, which is an anchor with a coil of the agent.

The agent's *moment* m is its axis times its gain. With the anchor's field b and that field's
gradient G at the coil, the reading is b · m. Its slope is G m in position, and b in the moment.
Every estimator and every bound takes its Jacobian and its variance from here.
"""

from typing import NamedTuple

from nf_localization.kernel.jit import inlined
from nf_localization.kernel.vectors import Matrix, Vector, dot, times


class Channel(NamedTuple):
    reading: float
    by_position: Vector
    by_moment: Vector


@inlined
def channel(field: Vector, gradient: Matrix, moment: Vector) -> Channel:
    """The field and its gradient are those of `coil_field`."""
    return Channel(dot(field, moment), times(gradient, moment), field)


@inlined
def power(field: Vector, moment: Vector) -> float:
    """The square of the most that the channel could read."""
    return dot(field, field) * dot(moment, moment)


@inlined
def variance(noise: float, error: float, strength_squared: float) -> float:
    """Of a reading whose model `error` is a share of that `power`."""
    return noise * noise + error * error * strength_squared
