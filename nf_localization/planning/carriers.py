"""Chooses carriers where a room is quiet, and where they do not disturb each other.

An amplifier or an input that distorts makes products of the carriers. With even spacing, those of
third order, such as 2a - b, fall right on other carriers.
"""

import numpy as np

from nf_localization.model.carriers import FRAME_RATE
from nf_localization.model.errors import InputError

STEP = 25.0  # Hz. All carriers are multiples of it.
ONE_CLOCK_SPACING, OWN_CLOCKS_SPACING = 150.0, 400.0  # Hz. Clocks of their own may be 0.5% off.
_BAND = (0.2, 0.42)  # of the sample rate: above the hum, and below a converter's filter
_PRODUCT_COST = 2.0  # a product right on a carrier counts as noise that is e² times as high
_SWEEPS = 4


def choose_carriers(noise: np.ndarray, rate: int, count: int, spacing: float) -> np.ndarray:
    """`noise` is that of a frame at each multiple of `STEP`. The carriers come in rising order."""
    places = np.arange(len(noise))
    with np.errstate(divide="ignore"):
        costs = np.log(noise / places)  # a coil's voltage grows with the frequency
    costs[(places < _BAND[0] * rate / STEP) | (places > _BAND[1] * rate / STEP)] = np.inf
    passed = np.exp(-np.pi / 2 * (STEP * np.arange(-6, 7) / FRAME_RATE) ** 2)
    chosen: list[int] = []
    for turn in range(_SWEEPS * count):
        chosen = chosen[1:] if turn >= count else chosen
        others = np.array(chosen, int)
        total = costs + _PRODUCT_COST * np.convolve(_clashes(others, len(noise)), passed, "same")
        total[(np.abs(places[:, None] - others) < spacing / STEP).any(axis=1)] = np.inf
        if np.isinf(total.min()):
            raise InputError(f"{count} carriers need more room; raise the sample rate")
        chosen.append(int(total.argmin()))
    return STEP * np.sort(chosen)


def nearest_product(carriers: np.ndarray) -> float:
    """How near any product of second or third order comes to a carrier, Hz."""
    gaps = (
        np.abs(_troublesome(np.delete(carriers, index)) - carrier).min(initial=np.inf)
        for index, carrier in enumerate(carriers)
    )
    return float(min(gaps))


def _clashes(others: np.ndarray, size: int) -> np.ndarray:
    """How many products a new carrier would meet, or would put on the others, at each place."""
    pairs = np.add.outer(others, others)[np.triu_indices(len(others), 1)]
    places = np.rint(np.concatenate([_troublesome(others), pairs / 2, others / 2])).astype(int)
    return np.bincount(places[(places >= 0) & (places < size)], minlength=size)


def _troublesome(carriers: np.ndarray) -> np.ndarray:
    """The products a + b, a - b and a + b - c. Those with c = a lie on b by nature."""
    first, second = np.triu_indices(len(carriers))
    sums, each = carriers[first] + carriers[second], np.arange(len(carriers))
    third = (sums[:, None] - carriers)[(first[:, None] != each) & (second[:, None] != each)]
    return np.concatenate([sums, np.abs(carriers[first] - carriers[second]), third])
