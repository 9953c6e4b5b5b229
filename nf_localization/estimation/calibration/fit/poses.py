"""The coil's pose in each frame: the truth as far as it is known, and a search for the rest."""

from dataclasses import dataclass, replace

import numpy as np

from nf_localization.estimation.calibration.robust import column_medians
from nf_localization.estimation.calibration.selection import Frames
from nf_localization.estimation.fix import Fixes
from nf_localization.estimation.localizer import Localizer
from nf_localization.model import Coupling, Site
from nf_localization.model.directions import tangents

_DIRECTIONS = 300


@dataclass(frozen=True)
class Poses:
    """`moments` (M, 3) are the axes times the agent's gain. NaN marks a frame with no pose.

    `free` (M, 6) marks the unknowns among x, y, z, two tilts and the logarithm of that gain.
    """

    positions: np.ndarray
    moments: np.ndarray
    free: np.ndarray

    @property
    def gains(self) -> np.ndarray:
        return np.linalg.norm(self.moments, axis=1, keepdims=True)

    def moved(self, steps: np.ndarray) -> "Poses":
        axes = self.moments / self.gains + np.einsum(
            "mij,mj->mi", tangents(self.moments), steps[:, 3:5]
        )
        gains = self.gains * np.exp(steps[:, 5:]) / np.linalg.norm(axes, axis=1, keepdims=True)
        return Poses(self.positions + steps[:, :3], gains * axes, self.free)

    def where(self, rows: np.ndarray, others: "Poses") -> "Poses":
        """These poses in the marked rows, and the others elsewhere."""
        return Poses(
            np.where(rows[:, None], self.positions, others.positions),
            np.where(rows[:, None], self.moments, others.moments),
            self.free,
        )


def locate(site: Site, frames: Frames) -> Fixes:
    """Cold fixes. I/Q readings may have been made real already."""
    kind = complex if site.amplitudes == "iq" else float
    return Localizer(site).locate_many(frames.readings.astype(kind))


def find_poses(site: Site, frames: Frames) -> Poses:
    """Poses near enough to the best for a descent, with no start needed."""
    placed, aimed = frames.placed, frames.aimed
    positions, axes = frames.positions.copy(), frames.axes.copy()
    if not placed.all():
        fixes = locate(site, frames[~placed])
        positions[~placed] = fixes.position
        axes[~placed & ~aimed] = fixes.axis[~aimed[~placed]]
    fields = Coupling(site).fields(positions)[0]
    if (rows := placed & ~aimed).any():
        axes[rows] = _best_directions(site, fields[rows], frames.readings[rows])
    moments = axes * _factors(site, fields, axes, frames.readings)
    free_gain = np.full(len(frames), site.agent_gain == "free")
    free = np.repeat(np.column_stack([~placed, ~aimed, free_gain]), [3, 2, 1], axis=1)
    return Poses(positions, moments, free)


def find_poses_by_size(site: Site, frames: Frames) -> Poses:
    """From the magnitudes alone, which no anchor's polarity changes."""
    sizes = replace(frames, readings=np.abs(frames.readings))
    return find_poses(replace(site, amplitudes="magnitude"), sizes)


def disagreement(
    readings: np.ndarray, predicted: np.ndarray, floor: np.ndarray | float
) -> np.ndarray:
    """From 0 where they are equal, or both below the floor, to 1. No outlier counts for more."""
    return np.abs(readings - predicted) / (np.abs(readings) + np.abs(predicted) + floor)


def _best_directions(site: Site, fields: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """The best of many axes spread evenly over the sphere."""
    index = np.arange(_DIRECTIONS)
    heights, azimuths = 1 - (2 * index + 1) / _DIRECTIONS, index * np.pi * (3 - np.sqrt(5))
    rings = np.sqrt(1 - heights**2)
    directions = np.column_stack([rings * np.cos(azimuths), rings * np.sin(azimuths), heights])
    floor = _floor(site, fields)
    costs = []
    for direction in directions:
        predicted = fields @ direction
        predicted = np.abs(predicted) if site.amplitudes == "magnitude" else predicted
        predicted *= _agent_gains(site, readings, predicted, floor)
        costs.append(np.nansum(disagreement(readings, predicted, floor), axis=1))
    return directions[np.argmin(costs, axis=0)]


def _factors(site: Site, fields: np.ndarray, axes: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """(M, 1): the agent's gain, with the sign that I/Q readings leave open."""
    predicted, floor = np.einsum("mnk,mk->mn", fields, axes), _floor(site, fields)
    gains = _agent_gains(site, readings, predicted, floor)
    if site.amplitudes != "iq":
        return gains
    forward, backward = (
        disagreement(readings, sign * gains * predicted, floor) for sign in (1, -1)
    )
    return np.where(np.nansum(forward - backward, axis=1, keepdims=True) > 0, -gains, gains)


def _agent_gains(
    site: Site, readings: np.ndarray, predicted: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    if site.agent_gain != "free":
        return np.ones((len(readings), 1))
    ratios = np.where((np.abs(predicted) > floor) & (readings != 0), readings / predicted, np.nan)
    return np.nan_to_num(column_medians(np.abs(ratios).T), nan=1.0)[:, None]


def _floor(site: Site, fields: np.ndarray) -> np.ndarray:
    """Below this, a reading is mostly noise, or near a null of the field."""
    return 3 * site.stacked("noise_std") + 0.2 * np.linalg.norm(fields, axis=-1)
