"""Clipped readings. They are suspected before anything is fitted, and confirmed by the fit."""

from typing import NamedTuple

import numpy as np

from nf_localization.estimation.explanations.frames import Frames
from nf_localization.model.readings import sizes_of

_AT_THE_LIMIT = 2e-3  # a 10-bit converter's two limits differ by this share
_FEWEST_CLIPPED = 3  # two readings can be that near by chance
_BEYOND = 1.01  # times the limit: more than a calibrated model's error at its strongest readings


class Clipping(NamedTuple):
    """Each channel's suspected limit (C,), infinite for most, and the readings (M, C) at it."""

    limits: np.ndarray
    readings: np.ndarray

    @classmethod
    def suspected(cls, frames: Frames) -> "Clipping":
        """Clipped readings pile up at the largest size, of one channel or of all."""
        sizes = np.nan_to_num(sizes_of(frames.readings))
        own = np.array([_piled_up_at(column) for column in sizes.T])
        limits = np.minimum(own, _piled_up_at(sizes.ravel()))
        return cls(limits, sizes >= limits)

    def confirmed(self, predicted: np.ndarray) -> np.ndarray:
        """(C,): the limits that the model's readings (M, C) pass. A rest can pile them up too."""
        limits = np.full(len(self.limits), np.inf)
        for limit in np.unique(self.limits[np.isfinite(self.limits)]):
            alike = np.abs(self.limits / limit - 1) < _AT_THE_LIMIT
            if np.mean(sizes_of(predicted[self.readings & alike]) > _BEYOND * limit) > 0.5:
                limits[alike] = np.minimum(limits[alike], limit)
        return limits


def _piled_up_at(sizes: np.ndarray) -> float:
    """A channel that is mostly there is not clipped, but stuck."""
    at_top, near_top = (sizes >= (1 - width * _AT_THE_LIMIT) * sizes.max() for width in (1, 10))
    count = at_top.sum()
    is_pile = count >= _FEWEST_CLIPPED and near_top.sum() < 2 * count < len(sizes)
    return float(sizes[at_top].min()) if is_pile else np.inf
