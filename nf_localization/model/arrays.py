"""Checked, read-only arrays for the model's frozen dataclasses."""

import math
from typing import Any

import numpy as np

from nf_localization.model.errors import InputError

_WIDTHS = {3: "three", 4: "four", 10: "ten"}


def set_array(instance: object, name: str, value: np.ndarray) -> None:
    value.flags.writeable = False
    object.__setattr__(instance, name, value)


def finite_array(value: Any, name: str, ndim: int = 1, width: int = 3) -> np.ndarray:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != ndim or array.shape[-1] != width or not np.isfinite(array).all():
        numbers = f"{_WIDTHS[width]} finite numbers"
        raise InputError(f"{name} must be {numbers if ndim == 1 else f'points of {numbers} each'}")
    return array


def direction(value: Any, name: str, cure: str) -> np.ndarray:
    """A unit vector stays as it is, so that a saved site reads back bit for bit."""
    vector = finite_array(value, name)
    length = math.hypot(*vector)
    if length == 0:
        raise InputError(f"{name} is zero; {cure}")
    return vector if abs(length - 1) < 1e-15 else vector / length
