"""I/Q readings with unknown phases, turned so that they are nearly real."""

import cmath
import math

import numpy as np

from nf_localization.kernel.jit import entry_point
from nf_localization.model import Site


class PhaseRemover:
    """Turns each group of channels that share a phase. Its sign stays unknown.

    The phase is half the angle of the weighted sum of squared readings. In a real field, its error
    changes the real parts only to second order, so they keep the noise of one channel.
    """

    def __init__(self, site: Site) -> None:
        undone, noise_stds = np.exp(-1j * site.per_channel("phase")), site.per_channel("noise_std")
        self._tables = undone, noise_stds, site.phase_groups.clip(0), float(site.model_error)
        self.turned(np.empty((0, len(undone))))  # so that no frame waits for the compiler

    def turned(self, frames: np.ndarray) -> np.ndarray:
        """(M, C), complex. NaN stays NaN, and infinite stays infinite."""
        turned = np.array(frames, complex, order="C")
        _turn(turned, np.empty(turned.shape[1], complex), *self._tables)
        return turned


@entry_point
def _turn(
    frames: np.ndarray,
    sums: np.ndarray,
    undone: np.ndarray,
    noise_stds: np.ndarray,
    groups: np.ndarray,
    model_error: float,
) -> None:
    for row in range(len(frames)):
        frame = frames[row]
        for index in range(len(frame)):
            sums[index], size = 0.0, abs(frame[index])
            if size < math.inf:
                frame[index] *= undone[index]
                weighted = frame[index] / math.hypot(noise_stds[index], model_error * size)
                sums[groups[index]] += weighted * weighted
        for index in range(len(frame)):
            if groups[index] == index:
                sums[index] = cmath.exp(-0.5j * cmath.phase(sums[index]))
            size = abs(frame[index])
            frame[index] = frame[index] * sums[groups[index]] if size < math.inf else size
