"""What the anchors read from an agent, for arrays of poses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.kernel.jit import entry_point
from nf_localization.kernel.vectors import load, store, store_matrix
from nf_localization.model.building.error_map import GRID, field_error, map_table, pose_error
from nf_localization.model.channel import channel
from nf_localization.model.coil_table import coil_table
from nf_localization.model.errors import InputError
from nf_localization.model.fields import coil_field
from nf_localization.model.site import Site


class Coupling:
    """The noise-free, signed signal model of a site. Positions and unit axes are (..., 3)."""

    def __init__(self, site: Site) -> None:
        self._coils, self._elements = coil_table(site)
        self._noise_stds = site.stacked("noise_std")
        self._model_error = site.model_error
        self._grid = np.zeros(1, GRID)
        self._nodes = map_table(site.error_map, self._grid)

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
        _fill_fields(self._coils, self._elements, flat, fields, gradients)
        shape = (*points.shape[:-1], len(self._coils), 3)
        return fields.reshape(shape), gradients.reshape(*shape, 3)

    def amplitudes(self, positions: ArrayLike, axes: ArrayLike) -> np.ndarray:
        """The readings (..., N)."""
        return np.einsum("...nk,...k->...n", self.fields(positions)[0], np.asarray(axes))

    def linearised(self, positions: ArrayLike, moments: ArrayLike) -> "Linearised":
        """The readings with their Jacobian. A moment is the axis times the agent's gain."""
        points, moments = np.broadcast_arrays(positions, np.asarray(moments, float))
        poses = np.stack([points, moments], axis=-2).reshape(-1, 2, 3).astype(float, "C")
        values = np.empty((*points.shape[:-1], len(self._coils), 7))
        _fill_channels(self._coils, self._elements, poses, values.reshape(-1, *values.shape[-2:]))
        return Linearised(values[..., 0], values[..., 1:4], values[..., 4:], moments)

    def reading_stds(
        self, fields: np.ndarray, positions: ArrayLike | None = None, axes: ArrayLike | None = None
    ) -> np.ndarray:
        """The 1-sigma error (..., N) of readings taken in these fields: noise and model error.

        The site's `error_map` counts only if the poses are given.
        """
        errors: np.ndarray | float = self._model_error
        if positions is not None and axes is not None:
            errors = self.errors(positions, axes).field[..., None]
        return np.hypot(self._noise_stds, errors * np.linalg.norm(fields, axis=-1))

    def errors(self, positions: ArrayLike, axes: ArrayLike) -> "ModelErrors":
        """What the site says of its own errors at these poses."""
        points, directions = np.broadcast_arrays(positions, axes)
        shape = points.shape[:-1]
        field, shift, turn = np.zeros(shape), np.zeros((*shape, 3, 3)), np.zeros(shape)
        if len(self._nodes):
            poses = np.stack([points, directions], axis=-2).reshape(-1, 2, 3).astype(float, "C")
            flat = field.reshape(-1), shift.reshape(-1, 3, 3), turn.reshape(-1)
            _fill_errors(self._grid, self._nodes, poses, *flat)
        return ModelErrors(np.hypot(self._model_error, field), shift, turn)


class Linearised(NamedTuple):
    """`readings` (..., N), and their slopes (..., N, 3) along the site's axes, at these `moments`.

    A reading is its own slope in the logarithm of the gain.
    """

    readings: np.ndarray
    by_position: np.ndarray
    by_moment: np.ndarray
    moments: np.ndarray

    @property
    def by_turn(self) -> np.ndarray:
        """The slopes in a rotation of the coil about each axis, rad."""
        return np.cross(self.moments[..., None, :], self.by_moment)

    @property
    def strengths(self) -> np.ndarray:
        """(..., N): the most that each anchor could read. The model error is a share of this."""
        gains = np.linalg.norm(self.moments, axis=-1, keepdims=True)
        return gains * np.linalg.norm(self.by_moment, axis=-1)


class ModelErrors(NamedTuple):
    """They are the same in every frame at a pose, so no averaging removes them."""

    field: np.ndarray  # (...): 1 sigma of each reading, as a fraction of the anchor's field
    shift: np.ndarray  # (..., 3, 3): the covariance of a shift that no reading shows, m²
    turn: np.ndarray  # (...): the variance of such a turn about any axis, rad²


@entry_point
def _fill_fields(
    coils: np.ndarray,
    elements: np.ndarray,
    positions: np.ndarray,
    fields: np.ndarray,
    gradients: np.ndarray,
) -> None:
    for row in range(len(positions)):
        for anchor in range(len(coils)):
            field, gradient = coil_field(coils[anchor], elements, load(positions[row]))
            store(fields[row, anchor], field)
            store_matrix(gradients[row, anchor], gradient)


@entry_point
def _fill_channels(
    coils: np.ndarray, elements: np.ndarray, poses: np.ndarray, values: np.ndarray
) -> None:
    for row in range(len(poses)):
        for anchor in range(len(coils)):
            field, gradient = coil_field(coils[anchor], elements, load(poses[row, 0]))
            model, own = channel(field, gradient, load(poses[row, 1])), values[row, anchor]
            own[0] = model.reading
            store(own[1:], model.by_position)
            store(own[4:], model.by_moment)


@entry_point
def _fill_errors(
    grid: np.ndarray,
    nodes: np.ndarray,
    poses: np.ndarray,
    fields: np.ndarray,
    shifts: np.ndarray,
    turns: np.ndarray,
) -> None:
    for row in range(len(poses)):
        position = load(poses[row, 0])
        fields[row] = field_error(grid[0], nodes, position, load(poses[row, 1]))
        shift, turns[row] = pose_error(grid[0], nodes, position)
        store_matrix(shifts[row], shift)
