"""Figures as people read them."""

from collections.abc import Callable

import numpy as np


def length_text(metres: float) -> str:
    """Three digits, in m or mm."""
    return f"{metres:.3g} m" if metres >= 0.9995 else f"{1000 * metres:.3g} mm"


def spread_text(errors: np.ndarray, text_of: Callable[[float], str]) -> str:
    """The median, 95th percentile and maximum of the errors that are known; "" if none is."""
    known = errors[np.isfinite(errors)]
    if not len(known):
        return ""
    median, most, largest = map(text_of, np.percentile(known, [50, 95, 100]))
    return f"median {median}, 95% within {most}, maximum {largest}"
