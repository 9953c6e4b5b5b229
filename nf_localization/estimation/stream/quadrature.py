"""I/Q readings with an unknown common phase, reduced to signed amplitudes."""

import numpy as np

from nf_localization.model import Site


class PhaseRemover:
    """Turns each frame so that it is as nearly real as can be. The overall sign stays unknown.

    The common phase is half the angle of the weighted sum of squared readings. Its error changes
    the real parts only to second order, so they keep the noise of one channel.
    """

    def __init__(self, site: Site) -> None:
        self._undo_offsets = np.exp(-1j * site.stacked("phase"))
        self._noise_stds = site.stacked("noise_std")
        self._model_error = site.model_error

    def signed(self, frames: np.ndarray) -> np.ndarray:
        """(M, N) complex to (M, N) real. NaN stays NaN, and infinite stays infinite."""
        finite = np.isfinite(frames)
        with np.errstate(all="ignore"):
            aligned = np.where(finite, frames, 0) * self._undo_offsets
            weighted = aligned / np.hypot(self._noise_stds, self._model_error * np.abs(aligned))
            phase = 0.5 * np.angle((weighted * weighted).sum(axis=1, keepdims=True))
            return np.where(finite, (aligned * np.exp(-1j * phase)).real, np.abs(frames))
