"""What the anchors read from an agent, for arrays of poses."""

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.kernel.jit import entry_point
from nf_localization.kernel.vectors import load, store, store_matrix
from nf_localization.model.errors import InputError
from nf_localization.model.fields import coil_field, coil_table
from nf_localization.model.site import Site


class Coupling:
    """The noise-free, signed signal model of a site. Positions and unit axes are (..., 3)."""

    def __init__(self, site: Site) -> None:
        self._coils, self._vertices = coil_table(site)
        self._noise_stds = site.stacked("noise_std")
        self._model_error = site.model_error

    def fields(self, positions: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Each anchor's field (..., N, 3) and its symmetric gradient (..., N, 3, 3).

        An anchor reads `field @ axis`; that reading's gradient in position is `gradient @ axis`.
        Both are NaN on the anchor's coil.
        """
        points = np.array(positions, dtype=float, order="C")
        if points.shape[-1:] != (3,):
            raise InputError(f"positions must have the shape (..., 3), not {points.shape}")
        flat = points.reshape(-1, 3)
        fields = np.empty((len(flat), len(self._coils), 3))
        gradients = np.empty((*fields.shape, 3))
        _fill_fields(self._coils, self._vertices, flat, fields, gradients)
        shape = (*points.shape[:-1], len(self._coils), 3)
        return fields.reshape(shape), gradients.reshape(*shape, 3)

    def amplitudes(self, positions: ArrayLike, axes: ArrayLike) -> np.ndarray:
        """The readings (..., N)."""
        return np.einsum("...nk,...k->...n", self.fields(positions)[0], np.asarray(axes))

    def reading_stds(self, fields: np.ndarray) -> np.ndarray:
        """The 1-sigma error (..., N) of readings taken in these fields: noise and model error."""
        return np.hypot(self._noise_stds, self._model_error * np.linalg.norm(fields, axis=-1))


@entry_point
def _fill_fields(
    coils: np.ndarray,
    vertices: np.ndarray,
    positions: np.ndarray,
    fields: np.ndarray,
    gradients: np.ndarray,
) -> None:
    for row in range(len(positions)):
        for anchor in range(len(coils)):
            field, gradient = coil_field(coils[anchor], vertices, load(positions[row]))
            store(fields[row, anchor], field)
            store_matrix(gradients[row, anchor], gradient)
