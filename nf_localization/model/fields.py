"""The field of one anchor and its gradient: a point dipole, or a winding of straight segments.

By reciprocity, the anchor reads `field · axis` from an agent at that place, so the field has the
unit of the amplitudes. It has no curl, which makes its gradient a symmetric matrix.
"""

import math

import numpy as np

from nf_localization.kernel.jit import Record, inlined, kernel, record
from nf_localization.kernel.vectors import (
    ZERO,
    ZERO_MATRIX,
    Matrix,
    Vector,
    add_identity,
    add_scaled,
    add_symmetric,
    cross,
    dot,
    load,
    norm,
    scale,
    subtract,
)
from nf_localization.model.site import Site
from nf_localization.model.windings import area_vector

COIL = record(
    position=(float, 3),
    axis=(float, 3),
    unit=float,  # the amplitude that a field of 1 stands for
    gain=float,
    radius=float,  # of the winding; 0 for a dipole
    current=float,  # makes the winding equal the dipole far away
    first_vertex=np.int64,
    end_vertex=np.int64,  # equals first_vertex for a dipole
)


def coil_table(site: Site, unit: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The site as kernels take it: COIL records, and the vertices (V, 3) of all windings.

    Fields come out as multiples of `unit`, which may differ from anchor to anchor.
    """
    wires = [np.empty((0, 3)) if anchor.wire is None else anchor.wire for anchor in site.anchors]
    areas = [np.linalg.norm(area_vector(wire)) if len(wire) else np.inf for wire in wires]
    lengths = [len(wire) for wire in wires]
    coils = np.zeros(len(wires), COIL)
    coils["position"] = site.stacked("position")
    coils["axis"] = site.stacked("axis")
    coils["unit"] = unit
    coils["gain"] = site.stacked("gain") / unit
    coils["radius"] = [np.linalg.norm(wire.std(axis=0)) if len(wire) else 0 for wire in wires]
    coils["current"] = coils["gain"] / (2 * np.array(areas))
    coils["end_vertex"] = np.cumsum(lengths)
    coils["first_vertex"] = coils["end_vertex"] - lengths
    return coils, np.ascontiguousarray(np.concatenate(wires))


@inlined
def coil_field(coil: Record, vertices: np.ndarray, position: Vector) -> tuple[Vector, Matrix]:
    """Field and gradient at a position. Both are NaN on the coil itself."""
    if coil.end_vertex > coil.first_vertex:
        return _wire_field(vertices[coil.first_vertex : coil.end_vertex], coil.current, position)
    return _dipole_field(subtract(position, load(coil.position)), load(coil.axis), coil.gain)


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
def _wire_field(wire: np.ndarray, current: float, position: Vector) -> tuple[Vector, Matrix]:
    """Biot-Savart. From a segment's ends at offsets a and b, of lengths A and B, the field is
    (a x b) (A + B) / (A B (A B + a · b)). Around a closed loop the antisymmetric parts of the
    segments' gradients cancel, so only the symmetric parts are summed.
    """
    field, gradient = ZERO, ZERO_MATRIX
    tail = subtract(position, load(wire[-1]))
    tail_length = norm(tail)
    for vertex in range(len(wire)):
        head = subtract(position, load(wire[vertex]))
        head_length = norm(head)
        total, product = tail_length + head_length, tail_length * head_length
        opening = product + dot(tail, head)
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
