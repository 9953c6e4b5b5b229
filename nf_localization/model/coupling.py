"""What the anchors read from an agent, for arrays of poses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nf_localization.kernel.jit import entry_point
from nf_localization.kernel.vectors import load, norm, scale, store, store_matrix
from nf_localization.model.building.error_map import GRID, agent_error, map_table, pose_error
from nf_localization.model.channel import by_turn, channel, mean_fields
from nf_localization.model.coil_table import coil_table
from nf_localization.model.errors import InputError
from nf_localization.model.pose import POINT, load_pose, placed, pose_table
from nf_localization.model.site import Site


class Coupling:
    """The noise-free signal model of a site: signed, and complex if the site `is_complex`.

    Positions (..., 3) are those of the agent's origin. Orientations are its unit z axes (..., 3),
    or quaternions (..., 4) as x, y, z, w, which an agent that `has_twist` needs.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._coils, self._elements = coil_table(site)
        self._grid = np.zeros(1, GRID)
        self._nodes = map_table(site.error_map, self._grid)

    def fields(self, positions: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Each anchor's field (..., N, 3) at points, and its gradient (..., N, 3, 3).

        A point coil reads `field @ axis`; that reading's gradient in position is `gradient @ axis`.
        Both are NaN on the anchor's coil. The gradient is symmetric unless the site has radiation.
        """
        points = np.array(positions, dtype=float, order="C")
        if points.shape[-1:] != (3,):
            raise InputError(f"positions must have the shape (..., 3), not {points.shape}")
        values = self._filled(_fill_fields, points.reshape(-1, 3), len(self._coils), 12)
        values = values.reshape(*points.shape[:-1], len(self._coils), 4, 3)
        return values[..., 0, :], values[..., 1:, :]

    def amplitudes(self, positions: ArrayLike, axes: ArrayLike) -> np.ndarray:
        """The readings (..., C) of the site's `channels`. `axes` are the orientations."""
        return self.linearised(positions, axes).readings.copy()

    def linearised(self, positions: ArrayLike, orientations: ArrayLike) -> "Linearised":
        """The readings with their Jacobian. The length of an axis is taken as the agent's gain."""
        poses, geometry = self._poses(positions, orientations), self._site.body.geometry
        count = len(self._coils) * len(geometry)
        values = self._filled(_fill_channels, poses.reshape(-1, 3, 3), count, 10, geometry)
        values = values.reshape(*poses.shape[:-2], count, 10)
        slopes = values[..., 1:4], values[..., 4:7], values[..., 7:]
        return Linearised(values[..., 0], *slopes, poses[..., 1, :])

    def reading_stds(
        self, fields: np.ndarray, positions: ArrayLike | None = None, axes: ArrayLike | None = None
    ) -> np.ndarray:
        """The 1-sigma error (..., C) of readings taken in these fields: noise and model error.

        The site's `error_map` counts only if the poses are given.
        """
        errors: np.ndarray | float = self._site.model_error
        if positions is not None and axes is not None:
            errors = self.errors(positions, axes).field[..., None]
        noise_stds = self._site.per_channel("noise_std")
        return np.hypot(noise_stds, errors * np.linalg.norm(fields, axis=-1))

    def errors(self, positions: ArrayLike, orientations: ArrayLike) -> "ModelErrors":
        """What the site says of its own errors at these poses."""
        poses = self._poses(positions, orientations)
        shape = poses.shape[:-2]
        field, shift, turn = np.zeros(shape), np.zeros((*shape, 3, 3)), np.zeros(shape)
        if len(self._nodes):
            flat = poses.reshape(-1, 3, 3), field.reshape(-1), shift.reshape(-1, 3, 3)
            _fill_errors(self._grid, self._nodes, self._site.body.geometry, *flat, turn.reshape(-1))
        return ModelErrors(np.hypot(self._site.model_error, field), shift, turn)

    def _poses(self, positions: ArrayLike, orientations: ArrayLike) -> np.ndarray:
        if self._site.body.has_twist and np.shape(orientations)[-1:] != (4,):
            raise InputError("an agent of several coils needs quaternions (..., 4), not axes")
        return pose_table(positions, orientations)

    def _filled(
        self, fill: Callable[..., None], rows: np.ndarray, count: int, width: int, *more: np.ndarray
    ) -> np.ndarray:
        """(len(rows), count, width), from a kernel that writes one part of a field or both."""
        values = np.empty((len(rows), count, 1 + self._site.is_complex, width))
        fill(self._coils, self._elements, *more, rows, values)
        return values[:, :, 0] + 1j * values[:, :, 1] if self._site.is_complex else values[:, :, 0]


class Linearised(NamedTuple):
    """`readings` (..., C), and their slopes (..., C, 3) along the site's axes.

    `by_turn` are the slopes in a rotation of the agent about each axis, rad. `by_moment` is the
    field at each coil times that coil's gain, and `moments` (..., 3) the agent's z axis times its
    own. A reading is its own slope in the logarithm of a gain, and j times it that in a phase.
    """

    readings: np.ndarray
    by_position: np.ndarray
    by_moment: np.ndarray
    by_turn: np.ndarray
    moments: np.ndarray

    @property
    def strengths(self) -> np.ndarray:
        """(..., C): the most that each channel could read. The model error is a share of this."""
        gains = np.linalg.norm(self.moments, axis=-1, keepdims=True)
        return gains * np.linalg.norm(self.by_moment, axis=-1)


class ModelErrors(NamedTuple):
    """They are the same in every frame at a pose, so no averaging removes them."""

    field: np.ndarray  # (...): 1 sigma of each reading, as a fraction of the anchor's field
    shift: np.ndarray  # (..., 3, 3): the covariance of a shift that no reading shows, m²
    turn: np.ndarray  # (...): the variance of such a turn about any axis, rad²


@entry_point
def _fill_fields(
    coils: np.ndarray, elements: np.ndarray, positions: np.ndarray, values: np.ndarray
) -> None:
    for row in range(len(positions)):
        for anchor in range(len(coils)):
            parts = mean_fields(coils[anchor], elements, load(positions[row]), POINT)
            for part in range(values.shape[2]):
                own, mean = values[row, anchor, part], parts[1] if part else parts[0]
                store(own, mean.field)
                store(own[3:], mean.gradient[0])
                store(own[6:], mean.gradient[1])
                store(own[9:], mean.gradient[2])


@entry_point
def _fill_channels(
    coils: np.ndarray,
    elements: np.ndarray,
    geometry: np.ndarray,
    poses: np.ndarray,
    values: np.ndarray,
) -> None:
    for row in range(len(poses)):
        pose = load_pose(poses[row])
        for index in range(len(geometry)):
            coil, gain = placed(pose, geometry[index]), norm(load(geometry[index, 1]))
            for anchor in range(len(coils)):
                parts = mean_fields(coils[anchor], elements, pose.position, coil)
                for part in range(values.shape[2]):
                    own = values[row, anchor * len(geometry) + index, part]
                    mean = parts[1] if part else parts[0]
                    model = channel(mean.field, mean.gradient, coil.moment)
                    own[0] = model.reading
                    store(own[1:], model.by_position)
                    store(own[4:], scale(gain, model.by_moment))
                    store(own[7:], by_turn(model, coil, mean.torque))


@entry_point
def _fill_errors(
    grid: np.ndarray,
    nodes: np.ndarray,
    geometry: np.ndarray,
    poses: np.ndarray,
    fields: np.ndarray,
    shifts: np.ndarray,
    turns: np.ndarray,
) -> None:
    for row in range(len(poses)):
        pose = load_pose(poses[row])
        fields[row] = agent_error(grid[0], nodes, geometry, pose)
        shift, turns[row] = pose_error(grid[0], nodes, pose.position)
        store_matrix(shifts[row], shift)
