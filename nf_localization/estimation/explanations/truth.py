"""The poses of frames whose position or axis is known."""

import numpy as np

from nf_localization.estimation.explanations.frames import Frames
from nf_localization.estimation.explanations.robust import column_medians
from nf_localization.estimation.explanations.trial import ROUGH, Outcome
from nf_localization.model import Coupling, Site

_DIRECTIONS = 300  # 12° apart, which a descent covers


def with_truth(site: Site, coupling: Coupling, frames: Frames, found: Outcome) -> Outcome:
    """The poses of all frames, given those `found` for the frames that have no true position."""
    placed, aimed = frames.placed, frames.aimed
    positions, moments = frames.positions.copy(), frames.axes.copy()
    positions[~placed], moments[~placed & ~aimed] = found.positions, found.moments[~aimed[~placed]]
    if not (placed | aimed).any() and site.amplitudes != "iq":
        return Outcome(positions, moments)
    fields, readings = coupling.fields(positions)[0], frames.readings
    # Below this, a reading is mostly noise, or near a null of the field.
    floor = 3 * site.stacked("noise_std") + 4 * ROUGH * np.linalg.norm(fields, axis=-1)
    if (rows := placed & ~aimed).any():
        moments[rows] = _best_directions(site, fields[rows], readings[rows], floor[rows])
    predicted = np.einsum("mnk,mk->mn", fields, moments)
    factors = np.where((placed | aimed)[:, None], _agent_gains(site, readings, predicted, floor), 1)
    if site.amplitudes == "iq":  # which leaves the sign of each frame open
        plus, minus = (_cost(readings, sign * factors * predicted, floor) for sign in (1, -1))
        factors[minus < plus] *= -1
    return Outcome(positions, factors * moments)


def _cost(readings: np.ndarray, predicted: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Of each frame. A reading adds at most 1, and little if it is below the floor."""
    sizes = np.abs(readings) + np.abs(predicted) + floor
    return np.nansum(np.abs(readings - predicted) / sizes, axis=-1)


def _best_directions(
    site: Site, fields: np.ndarray, readings: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    """The best of many axes spread evenly over the sphere."""
    index = np.arange(_DIRECTIONS)
    heights, azimuths = 1 - (2 * index + 1) / _DIRECTIONS, index * np.pi * (3 - np.sqrt(5))
    rings = np.sqrt(1 - heights**2)
    directions = np.column_stack([rings * np.cos(azimuths), rings * np.sin(azimuths), heights])
    best = []
    for rows in np.array_split(np.arange(len(fields)), 1 + readings.size // _DIRECTIONS):
        predicted = (directions @ fields[rows].swapaxes(1, 2)).reshape(-1, readings.shape[1])
        predicted = np.abs(predicted) if site.amplitudes == "magnitude" else predicted
        heard, floors = (np.repeat(each[rows], _DIRECTIONS, axis=0) for each in (readings, floor))
        predicted *= _agent_gains(site, heard, predicted, floors)
        best.append(_cost(heard, predicted, floors).reshape(-1, _DIRECTIONS).argmin(axis=1))
    return directions[np.concatenate(best)]


def _agent_gains(
    site: Site, readings: np.ndarray, predicted: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    """(M, 1), from the readings whose prediction is above the floor."""
    if not site.free_gain:
        return np.ones((len(readings), 1))
    ratios = np.where((np.abs(predicted) > floor) & (readings != 0), readings / predicted, np.nan)
    return np.nan_to_num(column_medians(np.abs(ratios).T), nan=1.0)[:, None]
