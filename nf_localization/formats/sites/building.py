"""The keys of a site file that hold a building's field."""

import math
from collections.abc import Iterator

import numpy as np

from nf_localization.formats.sites.yaml_text import number_text, vector_text
from nf_localization.formats.sites.yaml_values import Value
from nf_localization.model.building.error_map import NODE_WIDTH, ErrorMap
from nf_localization.model.building.planes import Plane


def read_planes(value: Value) -> tuple[Plane, ...]:
    return tuple(_plane(Value(item.path, "a plane", item.node)) for item in value.items())


def _plane(item: Value) -> Plane:
    entries = item.entries(("point", "normal"), ("strength", "layers"))
    point, normal = (np.array(entries[key].vector()) for key in ("point", "normal"))
    strength = entries["strength"].number() if "strength" in entries else 1.0
    layers = entries["layers"].table(3) if "layers" in entries else np.empty((0, 3))
    with item.blamed():
        return Plane(point, normal, strength, layers)


def plane_lines(planes: tuple[Plane, ...]) -> Iterator[str]:
    yield "planes:"
    for plane in planes:
        place = f"point: {vector_text(plane.point)}, normal: {vector_text(plane.normal)}"
        rows = ", ".join(map(vector_text, plane.layers))
        layers = f", layers: [{rows}]" if rows else ""
        yield f"  - {{{place}, strength: {number_text(plane.strength)}{layers}}}"


def read_error_map(value: Value) -> ErrorMap:
    entries = value.entries(("origin", "steps", "counts", "nodes"), ())
    counts, nodes = entries["counts"].vector(), entries["nodes"].table(NODE_WIDTH)
    if not all(count.is_integer() and count > 0 for count in counts):
        raise entries["counts"].error("counts must be three whole numbers")
    if len(nodes) != math.prod(counts):
        raise entries["nodes"].error(
            f"error_map has {len(nodes)} nodes, but its counts make {math.prod(counts):g}; "
            "if the file was cut short, restore it or calibrate again"
        )
    origin, steps = np.array(entries["origin"].vector()), entries["steps"].table(3)
    with value.blamed():
        return ErrorMap(origin, steps, nodes.reshape(*map(int, counts), NODE_WIDTH))


def error_map_lines(error_map: ErrorMap) -> Iterator[str]:
    yield "error_map:"
    yield f"  origin: {vector_text(error_map.origin)}"
    yield f"  steps: [{', '.join(map(vector_text, error_map.steps))}]"
    yield f"  counts: {vector_text(error_map.nodes.shape[:3])}"
    yield "  nodes:"
    yield from (f"    - {vector_text(node)}" for node in error_map.nodes.reshape(-1, NODE_WIDTH))
