"""Checks what a caller hands in, and brings it into the form that the kernels are compiled for."""

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.estimation.solver.problem import links_a_channel
from nf_localization.estimation.stream.quadrature import PhaseRemover
from nf_localization.model import InputError, Site
from nf_localization.model.readings import Conditioner, sizes_of

NO_STAMPS = np.empty(0)
_FLOAT = np.dtype(float)


class Intake:
    """`is_plain` says that raw frames go to the kernels as they are."""

    def __init__(self, site: Site) -> None:
        self._count, self._kind = len(site.channels), site.amplitudes
        self._links = links_a_channel(site)
        self._phase_remover = PhaseRemover(site) if site.amplitudes == "iq" else None
        self._conditioner = Conditioner(site)
        self.is_plain = not self._phase_remover and self._conditioner.is_idle and self._links == 1

    def raw(self, amplitudes: ArrayLike, ndim: int) -> np.ndarray:
        """Frames (M, C), from one frame or from many."""
        try:
            if isinstance(amplitudes, np.ma.MaskedArray):
                amplitudes = (amplitudes * 1.0).filled(np.nan)
            frames = np.array(amplitudes, order="C")
            if frames.dtype is not _FLOAT and frames.dtype.kind != "c":
                frames = frames.astype(float)
        except (TypeError, ValueError) as error:
            raise InputError(f"amplitudes must be an array of numbers: {error}") from None
        if frames.ndim != ndim or frames.shape[-1] != self._count:
            expected = f"({self._count},)" if ndim == 1 else f"(M, {self._count})"
            raise InputError(f"amplitudes must have the shape {expected}, not {frames.shape}")
        if (frames.dtype.kind == "c") != (self._phase_remover is not None):
            kind = "complex numbers, I + jQ" if self._phase_remover else "real numbers"
            raise InputError(f"the site's amplitudes are {self._kind}: pass {self._count} {kind}")
        return frames[None] if ndim == 1 else frames

    def for_kernels(self, raw: np.ndarray) -> np.ndarray:
        """Each link's usable reading and then, unless they are the same, its raw one's size."""
        if self.is_plain:
            return raw
        usable, sizes = self._conditioner.usable(raw), sizes_of(raw)
        if self._phase_remover:
            usable = self._phase_remover.turned(usable)
        if self._links == 2:
            other = np.where(np.isnan(usable.real), np.nan, np.nan_to_num(usable.imag))
            usable, sizes = (
                np.dstack([usable.real, other]).reshape(-1, 2 * self._count),
                sizes.repeat(2, 1),
            )
        return np.ascontiguousarray(np.concatenate([usable.real, sizes], axis=1), float)

    def stamps(self, t: ArrayLike, count: int) -> np.ndarray:
        try:
            stamps = np.array(t, dtype=float, order="C")
        except (TypeError, ValueError):
            stamps = np.empty(())
        if stamps.shape != (count,):
            raise InputError("t must be one time in seconds for each frame")
        return stamps
