"""From what a receiver sends to readings that the signal model describes."""

from dataclasses import replace

import numpy as np

from nf_localization.model.site import Site

_ROUNDING = 1e-5  # of a clipped reading that was written down with six digits


class Conditioner:
    """Applies a site's `offset`, `full_scale`, `crosstalk` and `q_sign` to raw frames (..., C)."""

    def __init__(self, site: Site) -> None:
        self._offsets = site.per_channel("offset")
        limits = (1 - _ROUNDING) * site.per_channel("full_scale")
        self._limits = np.where(np.isfinite(limits), limits, np.nan)  # which nothing reaches
        # A converter that rests in mid-range ends at zero. If it does not, a zero is rare.
        self._may_be_unipolar = self._offsets.real > limits / 4
        self._conjugated = site.per_channel("q_sign") < 0
        self._leaks = leaks_of(site)
        is_ideal = not (self._offsets.any() or (np.isfinite(limits) | self._conjugated).any())
        self.is_idle = is_ideal and self._leaks is None

    def clipped(self, frames: np.ndarray) -> np.ndarray:
        is_zero = (frames.real == 0) | (np.iscomplexobj(frames) & (frames.imag == 0))
        return (sizes_of(frames) >= self._limits) | (is_zero & self._may_be_unipolar)

    def usable(self, frames: np.ndarray) -> np.ndarray:
        """The frames with the offsets taken off, and NaN for each clipped reading."""
        if self.is_idle:
            return frames
        usable = frames - self._offsets
        if self._leaks is not None:  # of a missing reading, none is known
            usable = usable - np.where(np.isfinite(usable), usable, 0) @ self._leaks.T
        usable = np.where(self.clipped(frames), np.nan, usable)
        return np.where(self._conjugated, usable.conj(), usable)


def leaks_of(site: Site) -> np.ndarray | None:
    """(C, C): the share of each column's reading in each row's. None without `crosstalk`."""
    if not any(anchor.crosstalk for anchor in site.anchors):
        return None
    shares = np.array([[a.crosstalk.get(id_, 0.0) for id_ in site.ids] for a in site.anchors])
    return np.kron(shares if shares.imag.any() else shares.real, np.eye(len(site.body.coils)))


def sizes_of(frames: np.ndarray) -> np.ndarray:
    """What a converter must hold: each reading's size, or that of the larger part of I + jQ."""
    return np.maximum(np.abs(frames.real), np.abs(frames.imag))


def usable_readings(site: Site, frames: np.ndarray) -> np.ndarray:
    """`Conditioner.usable`. A `Localizer` does this itself, so give it the raw frames.

    To hand it usable ones all the same, make it from `with_ideal_receiver(site)`.
    """
    return Conditioner(site).usable(frames)


def with_ideal_receiver(site: Site) -> Site:
    """The site that describes usable readings: it has nothing that a `Conditioner` applies."""
    anchors = tuple(
        replace(a, offset=0.0, full_scale=np.inf, q_sign=1, crosstalk={}) for a in site.anchors
    )
    return replace(site, anchors=anchors)
