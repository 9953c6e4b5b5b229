"""The units that a header may state, each as a multiple of ours."""

import math
import re
import unicodedata
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

Units = Mapping[str, Fraction]


def _table(*entries: tuple[str, Fraction | float]) -> Units:
    return {name: Fraction(size) for names, size in entries for name in names.split()}


_MILLI, _MICRO, _NANO = Fraction(1, 10**3), Fraction(1, 10**6), Fraction(1, 10**9)
TIMES = _table(
    ("s sec secs second seconds", 1),
    ("ms msec msecs millis millisec millisecond milliseconds", _MILLI),
    ("us μs usec usecs micros microsec microsecond microseconds", _MICRO),
    ("ns nsec nsecs nanos nanosec nanosecond nanoseconds", _NANO),
    ("min mins minute minutes", 60),
    ("h hr hrs hour hours", 3600),
    ("day days", 86400),
)
LENGTHS = _table(
    ("m metre metres meter meters", 1),
    ("cm centimetre centimetres centimeter centimeters", Fraction(1, 100)),
    ("mm millimetre millimetres millimeter millimeters", _MILLI),
    ("um μm", _MICRO),
    ("in inch inches", Fraction(254, 10_000)),
    ("ft foot feet", Fraction(3048, 10_000)),
)
ANGLES = _table(
    ("rad radian radians", 1), ("mrad", _MILLI), ("deg degree degrees °", math.pi / 180)
)
NUMBERS = _table(("1 m", 1))  # of a direction

_PREFIXES = _table(
    ("m milli", _MILLI), ("u μ micro", _MICRO), ("n nano", _NANO), ("p pico", _NANO / 1000)
)
_SIGNAL = re.compile(
    rf"({'|'.join(_PREFIXES)})?(?:v[ _]?(?:rms|pk?|pp)?|volts?|t|tesla|counts?|lsb)"
)


def size_of(unit: str, units: Units) -> Fraction | None:
    """1 if no unit is stated, and None if it is none of these."""
    return units.get(_plain(unit)) if unit else Fraction(1)


def signal_size(unit: str) -> Fraction | None:
    """An amplitude's unit as a multiple of the one without its prefix, if it is a known one."""
    match = _SIGNAL.fullmatch(_plain(unit))
    return _PREFIXES.get(match[1], Fraction(1)) if match else None


def is_decibels(unit: str) -> bool:
    return _plain(unit).startswith("db")


def is_unit(text: str) -> bool:
    return any(_plain(text) in units for units in (TIMES, LENGTHS, ANGLES)) or bool(
        signal_size(text)
    )


def converted(values: np.ndarray, size: Fraction) -> np.ndarray:
    """Divides, so that 1020 ms are the very number 1.02."""
    return values if size == 1 else values * float(size.numerator) / float(size.denominator)


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).strip().casefold()
