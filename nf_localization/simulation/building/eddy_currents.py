"""What conductors add to the readings. By reciprocity, the anchors are taken to drive them."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from nf_localization.model.directions import tangents
from nf_localization.model.rotations import matrices_from_quaternions
from nf_localization.model.site import Agent, Anchor
from nf_localization.model.windings import area_vector
from nf_localization.simulation.building.conductors import Conductors

_ROWS_AT_ONCE = 32  # points or paths; with all bars, they fit the processor's cache


class EddyCurrents:
    """Kirchhoff's law for all loops together: (R + jωL) currents = -jω fluxes.

    `loss` is R / ωL of a loop on its own. Such a loop answers with 1 / (1 - j loss) times the
    current that would cancel the flux through it.
    """

    def __init__(self, conductors: Conductors, anchors: Sequence[Anchor], loss: float) -> None:
        self._conductors = conductors
        loops = conductors.loops
        inductances = _linkages(conductors, conductors.tails, conductors.runs, loops)
        impedances = (inductances + inductances.T) / 2
        if loss:
            impedances = impedances - 1j * loss * _resistances(conductors, impedances.diagonal())
        fluxes = np.column_stack([_fluxes(conductors, anchor) for anchor in anchors])
        currents = loops @ linalg.lu_solve(linalg.lu_factor(impedances), -fluxes)
        self._parts = np.ascontiguousarray(currents, complex).view(float)  # (B, 2 N): faster

    def signals(self, positions: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """Complex (M, N), for a coil at positions (M, 3) with unit axes (M, 3)."""
        parts = np.empty((len(positions), self._parts.shape[1]))
        for rows in _blocks(len(positions)):
            parts[rows] = self._conductors.fields_along(positions[rows], axes[rows]) @ self._parts
        return parts.view(complex)

    def readings(self, agent: Agent, positions: np.ndarray, orientations: np.ndarray) -> np.ndarray:
        """(M, C), for all coils of an agent. One with a size reads the mean of four points."""
        if orientations.shape[1] == 4:
            frames = matrices_from_quaternions(orientations)
        else:
            frames = np.dstack([tangents(orientations), orientations])
        by_coil = []
        for centre, moment, *spokes in agent.geometry:
            offsets = np.unique(np.vstack([spokes, np.negative(spokes)]), axis=0) / np.sqrt(2)
            points = (positions + frames @ (centre + offset) for offset in offsets)
            by_coil.append(np.mean([self.signals(p, frames @ moment) for p in points], axis=0))
        return np.dstack(by_coil).reshape(len(positions), by_coil[0].shape[1] * len(by_coil))


def _fluxes(conductors: Conductors, anchor: Anchor) -> np.ndarray:
    """The anchor's flux (K,) through each loop."""
    moment = anchor.gain / 2  # whose field 1 m along the axis is the gain
    if anchor.wire is None:
        fields = conductors.fields_along(anchor.position[None], anchor.axis[None])[0]
        return moment * (conductors.loops.T @ fields)
    starts, steps = _pieces(anchor.wire, float(np.median(conductors.lengths)))
    winding = sparse.csr_matrix(np.ones((len(starts), 1)))
    current = moment / np.linalg.norm(area_vector(anchor.wire))
    return current * _linkages(conductors, starts, steps, winding)[0]


def _pieces(wire: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """A winding as starts and steps, which are short enough to integrate along."""
    sides = np.roll(wire, -1, axis=0) - wire
    counts = 1 + (np.linalg.norm(sides, axis=1) / longest).astype(int)
    steps = np.repeat(sides / counts[:, None], counts, axis=0)
    return wire[0] + np.cumsum(steps, axis=0) - steps, steps


def _linkages(
    conductors: Conductors, starts: np.ndarray, steps: np.ndarray, circuits: sparse.csr_matrix
) -> np.ndarray:
    """The mutual inductances (C, K) with the loops, of circuits (M, C) made of straight paths."""
    by_path = np.empty((len(starts), conductors.loops.shape[1]))
    for rows in _blocks(len(starts)):
        by_path[rows] = conductors.potentials_along(starts[rows], steps[rows]) @ conductors.loops
    return circuits.T @ by_path


def _resistances(conductors: Conductors, self_inductances: np.ndarray) -> np.ndarray:
    """R / ω (K, K) at a loss of 1. A bar between two loops takes the mean of what they ask for."""
    loops, lengths = conductors.loops, conductors.lengths
    members = abs(loops)
    per_length = members @ (self_inductances / (members.T @ lengths))
    per_length /= members @ np.ones(loops.shape[1])
    return (loops.T @ sparse.diags(per_length * lengths) @ loops).toarray()


def _blocks(count: int) -> list[slice]:
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, count, _ROWS_AT_ONCE)]
