"""The phase and the offset that each anchor adds to I/Q readings. They need no poses."""

import numpy as np

from nf_localization.estimation.explanations.robust import column_medians, leading_vector
from nf_localization.estimation.explanations.search import RATIO
from nf_localization.estimation.explanations.trial import ROUGH
from nf_localization.model.rotations import wrapped

_ROUNDS, _OFFSET_ROUNDS = 20, 4  # of reweighting, and of Gauss-Newton on a nearly linear problem


def fit_phases(readings: np.ndarray, noise_stds: np.ndarray, surveyed: np.ndarray) -> np.ndarray:
    """The phases (N,) within π/2 of the surveyed ones; the rest is a matter of polarity.

    Squaring removes the signal's sign and leaves exp(2j (common + phase)), a matrix of rank one.
    Its leading eigenvector is the start, whatever the offsets, and reweighting drops outliers.
    """
    readings = np.nan_to_num(readings * np.exp(-1j * surveyed))
    doubled = np.exp(2j * np.angle(readings))
    clarity = 1 - 1 / (1 + (np.abs(readings) / (30 * noise_stds)) ** 2)
    weights = clarity
    turns = leading_vector(weights * doubled)
    for _ in range(_ROUNDS):
        common = np.exp(1j * np.angle((weights * doubled) @ turns.conj()))[:, None]
        turns = np.exp(1j * np.angle((weights * doubled * common.conj()).sum(axis=0)))
        misses = np.abs(np.angle(doubled * (common * turns).conj())) * np.sqrt(clarity)
        typical = np.nan_to_num(column_medians(np.where(clarity > 0, misses, np.nan)))
        weights = clarity / (1 + (misses / (4 * typical + 1e-12)) ** 2)
    heard = clarity.any(axis=0)
    changes = np.angle(turns * _most_central(turns[heard]).conj()) / 2
    return np.where(heard, wrapped(surveyed + changes), surveyed)


def quadrature_offsets(readings: np.ndarray, noise_stds: np.ndarray) -> np.ndarray:
    """(N,), complex: the offsets as far as they lie across the signal, or 0 if there are none.

    Where the common phase changes from frame to frame, that is all of them.
    """
    offsets, across = np.zeros(len(noise_stds), complex), []
    for _ in range(_OFFSET_ROUNDS):
        rest = readings - offsets
        turned = rest * np.exp(
            -1j * (phases := fit_phases(rest, noise_stds, np.zeros(len(offsets))))
        )
        stds = np.hypot(noise_stds, 2 * ROUGH * np.abs(rest))
        carriers = np.exp(1j * (phases + common_phases(turned / stds)))
        misses = (rest / carriers).imag / stds
        across.append(np.nanmedian(np.abs(misses)))
        if len(across) == 2 and not RATIO * across[1] < across[0]:
            return 0 * offsets
        slopes = np.nan_to_num(np.dstack([-carriers.imag, carriers.real]) / stds[..., None])
        normal = np.einsum("mni,mnj->nij", slopes, slopes)
        pulls = np.einsum("mni,mn->ni", slopes, np.nan_to_num(misses))
        offsets += (np.linalg.pinv(normal, 0.02) @ pulls[..., None])[..., 0] @ [1, 1j]
    return offsets


def common_phases(frames: np.ndarray) -> np.ndarray:
    """(M, 1), up to π: of weighted frames whose anchors' phases are taken off."""
    return np.angle(np.nansum(frames**2, axis=1, keepdims=True)) / 2


def _most_central(turns: np.ndarray) -> np.ndarray:
    """Only differences matter, so the most typical anchor keeps its phase."""
    return turns[np.abs(turns[:, None] - turns).sum(axis=1).argmin()]
