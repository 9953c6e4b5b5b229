"""I/Q readings with unknown phases, turned so that they are nearly real."""

import numpy as np

from nf_localization.model import Site


class PhaseRemover:
    """Turns each group of channels that share a phase. Its sign stays unknown.

    The phase is half the angle of the weighted sum of squared readings. In a real field, its error
    changes the real parts only to second order, so they keep the noise of one channel.
    """

    def __init__(self, site: Site) -> None:
        self._undo_offsets = np.exp(-1j * site.per_channel("phase"))
        self._noise_stds = site.per_channel("noise_std")
        self._model_error = site.model_error
        firsts, self._groups = np.unique(site.phase_groups, return_inverse=True)
        self._members = 1.0 * (site.phase_groups[:, None] == firsts)

    def turned(self, frames: np.ndarray) -> np.ndarray:
        """(M, C), complex. NaN stays NaN, and infinite stays infinite."""
        finite = np.isfinite(frames)
        with np.errstate(all="ignore"):
            aligned = np.where(finite, frames, 0) * self._undo_offsets
            weighted = aligned / np.hypot(self._noise_stds, self._model_error * np.abs(aligned))
            turns = np.exp(-0.5j * np.angle((weighted * weighted) @ self._members))
            return np.where(finite, aligned * turns[:, self._groups], np.abs(frames) * (1 + 0j))

    def signed(self, frames: np.ndarray) -> np.ndarray:
        """The real parts of the `turned` frames."""
        return self.turned(frames).real
