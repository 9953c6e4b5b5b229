"""From the fields of an AnchorAmplitudes message to a frame in site order, and back."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.model.errors import InputError
from nf_localization.model.site import Site


class FrameAssembler:
    """The one rule for live messages, bags and the bridge."""

    def __init__(self, site: Site) -> None:
        self._columns = {id_: column for column, id_ in enumerate(site.channels)}
        self._kind = site.amplitudes
        self._site_order = list(site.channels)
        self._has_coils = site.channels != site.ids

    def assemble(
        self, anchor_ids: Sequence[str], amplitudes: ArrayLike, quadrature: ArrayLike = ()
    ) -> np.ndarray:
        """A new array (C,), complex for I/Q, NaN where missing. No ids means site order.

        Raises InputError for lengths that differ, an unknown or repeated id, an infinite reading,
        or quadrature that does not fit the site's kind of amplitudes.
        """
        readings = self._readings(amplitudes, quadrature)
        ids = list(anchor_ids) or self._site_order
        if len(ids) != len(readings):
            own = "channels in the site" if self._has_coils else "anchors in the site"
            named = "anchor_ids" if len(anchor_ids) else own
            raise InputError(f"lengths differ: {len(readings)} amplitudes for {len(ids)} {named}")
        if np.count_nonzero(np.isinf(readings)):
            culprit = ids[np.isinf(readings).argmax()]
            raise InputError(f"infinite reading: from anchor {culprit!r:.40}; send NaN if missing")
        if ids == self._site_order:
            return readings
        frame = np.full(len(self._columns), np.nan, readings.dtype)
        frame[self._columns_of(ids)] = readings
        return frame

    def _readings(self, amplitudes: ArrayLike, quadrature: ArrayLike) -> np.ndarray:
        in_phase, imaginary = np.array(amplitudes, dtype=float), np.asarray(quadrature)
        if self._kind != "iq":
            if len(imaginary):
                raise InputError(f"unexpected quadrature: the site has `amplitudes: {self._kind}`")
            return in_phase
        if len(imaginary) != len(in_phase):
            if not len(imaginary):
                raise InputError("no quadrature: the site has `amplitudes: iq`")
            raise InputError(
                f"lengths differ: {len(in_phase)} amplitudes, {len(imaginary)} quadrature values"
            )
        readings = in_phase.astype(complex)
        readings.imag = imaginary
        return readings

    def _columns_of(self, ids: list[str]) -> list[int]:
        try:
            columns = [self._columns[id_] for id_ in ids]
        except KeyError as error:
            hint = f", whose channels are named like {self._site_order[0]}" * self._has_coils
            raise InputError(
                f"unknown anchor id: {error.args[0]!r:.40} is not in the site{hint}"
            ) from None
        if len(set(columns)) < len(columns):
            raise InputError(f"repeated anchor id: {Counter(ids).most_common(1)[0][0]!r}")
        return columns


def split_frame(frame: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `amplitudes` and `quadrature` of a frame (C,), as contiguous arrays."""
    return frame.real.copy(), frame.imag.copy() if np.iscomplexobj(frame) else np.empty(0)
