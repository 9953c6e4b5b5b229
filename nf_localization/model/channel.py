"""The measurement model of one channel, which is an anchor with a coil of the agent.

A coil's *moment* m is its axis times its gain. With the anchor's field b and that field's
gradient G at the coil, the reading is b · m. Its slope is G m in position, and b in the moment.
A coil of some size reads the mean over its area. A complex field is two real ones.
Every estimator and every bound takes its Jacobian and its variance from here.
"""

import math
from typing import NamedTuple

import numpy as np

from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import (
    ZERO,
    ZERO_MATRIX,
    Matrix,
    Vector,
    add_matrix,
    add_scaled,
    cross,
    dot,
    scale,
    times,
)
from nf_localization.model.fields import coil_field
from nf_localization.model.pose import PlacedCoil
from nf_localization.model.waves import add_waves

# Radon's rule for a disc: its centre and a hexagon, which is exact up to the fifth degree.
_HEXAGON, _CENTRE_WEIGHT, _CORNER_WEIGHT = math.sqrt(2 / 3), 1 / 4, 1 / 8


class Channel(NamedTuple):
    reading: float
    by_position: Vector
    by_moment: Vector


@inlined
def channel(field: Vector, gradient: Matrix, moment: Vector) -> Channel:
    """The field and its gradient are those of `coil_field`."""
    return Channel(dot(field, moment), times(gradient, moment), field)


class MeanField(NamedTuple):
    """One part of an anchor's field over a coil's area."""

    field: Vector
    gradient: Matrix
    torque: Vector  # what the area adds to the reading's slope in a turn


@inlined
def by_turn(model: Channel, coil: PlacedCoil, torque: Vector) -> Vector:
    """The reading's slopes in a rotation of the agent about the site's axes, rad."""
    at_its_place = add_scaled(torque, 1.0, cross(coil.moment, model.by_moment))
    return add_scaled(at_its_place, 1.0, cross(coil.lever, model.by_position))


@inlined
def mean_fields(
    anchor: Record, elements: np.ndarray, origin: Vector, coil: PlacedCoil
) -> tuple[MeanField, MeanField]:
    """The real and the imaginary part, for a coil of an agent whose origin is here."""
    centre = add_scaled(origin, 1.0, coil.lever)
    if anchor.starts[4] > anchor.starts[3] or dot(coil.first_spoke, coil.first_spoke) > 0.0:
        return _over_the_area(anchor, elements, centre, coil)
    field, gradient = coil_field(anchor, elements, centre)
    return MeanField(field, gradient, ZERO), MeanField(ZERO, ZERO_MATRIX, ZERO)


@kernel
def _over_the_area(
    anchor: Record, elements: np.ndarray, centre: Vector, coil: PlacedCoil
) -> tuple[MeanField, MeanField]:
    real = imaginary = MeanField(ZERO, ZERO_MATRIX, ZERO)
    corners = 6 if dot(coil.first_spoke, coil.first_spoke) > 0.0 else 0
    weight, offset = _CENTRE_WEIGHT if corners else 1.0, ZERO
    for corner in range(corners + 1):
        if corner > 0:
            weight, angle = _CORNER_WEIGHT, corner * math.pi / 3.0
            offset = scale(_HEXAGON * math.cos(angle), coil.first_spoke)
            offset = add_scaled(offset, _HEXAGON * math.sin(angle), coil.second_spoke)
        point = add_scaled(centre, 1.0, offset)
        parts = add_waves(coil_field(anchor, elements, point), anchor, elements, point)
        real = _with_point(real, weight, parts[0], offset, coil.moment)
        imaginary = _with_point(imaginary, weight, parts[1], offset, coil.moment)
    return real, imaginary


@inlined
def _with_point(
    mean: MeanField, weight: float, part: tuple[Vector, Matrix], offset: Vector, moment: Vector
) -> MeanField:
    return MeanField(
        add_scaled(mean.field, weight, part[0]),
        add_matrix(mean.gradient, weight, part[1]),
        add_scaled(mean.torque, weight, cross(offset, times(part[1], moment))),
    )


@inlined
def power(field: Vector, moment: Vector) -> float:
    """The square of the most that the channel could read."""
    return dot(field, field) * dot(moment, moment)


@inlined
def variance(noise: float, error: float, strength_squared: float) -> float:
    """Of a reading whose model `error` is a share of that `power`."""
    return noise * noise + error * error * strength_squared
