"""The keys of a site file that give a coil its shape."""

from typing import Any

import numpy as np

from nf_localization.formats.sites.yaml_values import Value
from nf_localization.model import windings


def shape_in(entries: dict[str, Value]) -> Value | None:
    shapes = [entries[key] for key in ("wire", "rectangle", "circle") if key in entries]
    if len(shapes) > 1:
        raise shapes[1].error(f"{shapes[0].name} and {shapes[1].name} both shape a coil; keep one")
    return shapes[0] if shapes else None


def size_of(shape: Value) -> dict[str, Any]:
    """A circle or a rectangle, as `AgentCoil` takes it."""
    if shape.name == "circle":
        return {"diameter": shape.entries(("diameter",), ())["diameter"].positive()}
    sides = shape.entries(("width", "height"), ("width_direction",))
    along = np.array(sides["width_direction"].vector()) if "width_direction" in sides else None
    return {
        "sides": (sides["width"].positive(), sides["height"].positive()),
        "width_direction": along,
    }


def wire_of(shape: Value, position: np.ndarray, axis: np.ndarray) -> np.ndarray:
    if shape.name == "wire":
        return np.array([vertex.vector() for vertex in shape.items()])
    size = size_of(shape)
    if shape.name == "circle":
        return windings.circle(position, axis, size["diameter"])
    width, height = size["sides"]
    return windings.rectangle(position, axis, width, height, size["width_direction"])
