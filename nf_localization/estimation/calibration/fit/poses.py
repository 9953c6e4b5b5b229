"""The coil's pose in each frame: the truth as far as it is known, and a search for the rest."""

from dataclasses import dataclass, replace

import numpy as np

from nf_localization.estimation.calibration.robust import column_medians
from nf_localization.estimation.calibration.selection import Frames
from nf_localization.estimation.fix import Fixes
from nf_localization.estimation.localizer import Localizer
from nf_localization.estimation.settings import LocalizerSettings
from nf_localization.model import Coupling, Site
from nf_localization.model.directions import tangents
from nf_localization.model.readings import usable_readings, with_ideal_receiver

_DIRECTIONS, _READINGS_AT_ONCE = 300, 200


@dataclass(frozen=True)
class Poses:
    """`moments` (M, 3) are the axes times the agent's gain. NaN marks a frame with no pose.

    `free` (M, 6) marks the unknowns among x, y, z, two tilts and the logarithm of that gain.
    A coordinate with a `stiffness` (M, 3), in 1/m, is drawn towards its `reference` (M, 3).
    """

    positions: np.ndarray
    moments: np.ndarray
    free: np.ndarray
    reference: np.ndarray
    stiffness: np.ndarray

    @classmethod
    def of(cls, site: Site, frames: Frames, positions: np.ndarray, moments: np.ndarray) -> "Poses":
        """These poses, but for what the frames know exactly."""
        loose = (frames.slack > 0) & frames.placed[:, None]
        free_gain = np.full(len(frames), site.free_gain)
        tilts = ~frames.aimed, ~frames.aimed
        free = np.column_stack([loose | ~frames.placed[:, None], *tilts, free_gain])
        signs = np.where((moments * frames.axes).sum(axis=1, keepdims=True) < 0, -1, 1)
        aimed = signs * np.linalg.norm(moments, axis=1, keepdims=True) * frames.axes
        return cls(
            np.where(free[:, :3], positions, frames.positions),
            np.where(frames.aimed[:, None], aimed, moments),
            free,
            frames.positions,
            loose / np.where(loose, frames.slack, 1),
        )

    @property
    def pulls(self) -> np.ndarray:
        """(M, 3): from each position to its reference, in standard deviations."""
        return np.nan_to_num((self.reference - self.positions) * self.stiffness)

    @property
    def gains(self) -> np.ndarray:
        return np.linalg.norm(self.moments, axis=1, keepdims=True)

    def readings(self, site: Site) -> np.ndarray:
        """(M, N): what the site predicts at these poses, without its offsets."""
        signed = Coupling(site).amplitudes(self.positions, self.moments)
        return np.abs(signed) if site.amplitudes == "magnitude" else signed

    def moved(self, steps: np.ndarray) -> "Poses":
        axes = self.moments / self.gains + np.einsum(
            "mij,mj->mi", tangents(self.moments), steps[:, 3:5]
        )
        gains = self.gains * np.exp(steps[:, 5:]) / np.linalg.norm(axes, axis=1, keepdims=True)
        return replace(self, positions=self.positions + steps[:, :3], moments=gains * axes)

    def with_rows(self, rows: np.ndarray, others: "Poses") -> "Poses":
        """With other poses, one for each marked row."""
        positions, moments = self.positions.copy(), self.moments.copy()
        positions[rows], moments[rows] = others.positions, others.moments
        return replace(self, positions=positions, moments=moments)

    def where(self, rows: np.ndarray, others: "Poses") -> "Poses":
        """These poses in the marked rows, and the others elsewhere."""
        return replace(
            self,
            positions=np.where(rows[:, None], self.positions, others.positions),
            moments=np.where(rows[:, None], self.moments, others.moments),
        )


def locate(site: Site, frames: Frames, settings: LocalizerSettings | None = None) -> Fixes:
    """Cold fixes. I/Q readings may have been made real already."""
    kind = complex if site.amplitudes == "iq" else float
    return Localizer(site, settings).locate_many(frames.readings.astype(kind))


def find_poses(site: Site, frames: Frames, settings: LocalizerSettings | None = None) -> Poses:
    """Poses near enough to the best for a descent, with no start needed."""
    if site.stacked("offset").any():
        frames = replace(frames, readings=usable_readings(site, frames.readings))
        site = with_ideal_receiver(site)
    placed, aimed = frames.placed, frames.aimed
    positions, axes = frames.positions.copy(), frames.axes.copy()
    if not placed.all():
        fixes = locate(site, frames[~placed], settings)
        positions[~placed] = fixes.position
        axes[~placed & ~aimed] = fixes.axis[~aimed[~placed]]
    fields = Coupling(site).fields(positions)[0]
    if (rows := placed & ~aimed).any():
        axes[rows] = _best_directions(site, fields[rows], frames.readings[rows])
    return Poses.of(site, frames, positions, axes * _factors(site, fields, axes, frames.readings))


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
    floor, best = _floor(site, fields), []
    for rows in np.array_split(np.arange(len(fields)), 1 + readings.size // _READINGS_AT_ONCE):
        predicted = (directions @ fields[rows].swapaxes(1, 2)).reshape(-1, readings.shape[1])
        predicted = np.abs(predicted) if site.amplitudes == "magnitude" else predicted
        heard, floors = (np.repeat(each[rows], _DIRECTIONS, axis=0) for each in (readings, floor))
        predicted *= _agent_gains(site, heard, predicted, floors)
        costs = np.nansum(disagreement(heard, predicted, floors), axis=1)
        best.append(costs.reshape(-1, _DIRECTIONS).argmin(axis=1))
    return directions[np.concatenate(best)]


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
    if not site.free_gain:
        return np.ones((len(readings), 1))
    ratios = np.where((np.abs(predicted) > floor) & (readings != 0), readings / predicted, np.nan)
    return np.nan_to_num(column_medians(np.abs(ratios).T), nan=1.0)[:, None]


def _floor(site: Site, fields: np.ndarray) -> np.ndarray:
    """Below this, a reading is mostly noise, or near a null of the field."""
    return 3 * site.stacked("noise_std") + 0.2 * np.linalg.norm(fields, axis=-1)
