"""Each input's polarity, phase and sign of Q, from how its readings turn against their fields."""

import numpy as np

from nf_localization.estimation.explanations.search import RATIO


def polarities(
    readings: np.ndarray, fields: np.ndarray, known: np.ndarray, tries_q: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Signs, phases within π/2, and signs of Q (N,), of inputs that share a clock.

    The rows of both tables (M, N) have an unknown phase, but for the `known` ones (M,). Without
    any of those, the most typical input keeps its phase and the majority its polarity.
    """
    as_given, flipped = (
        np.nan_to_num(each * fields.conj() / np.abs(each * fields))
        for each in (readings, readings.conj())
    )
    is_flipped = np.zeros(readings.shape[1], bool)
    if tries_q:
        for start in (as_given, flipped):
            common = start @ _pattern(start).conj()
            found = RATIO * _scatter(flipped, common) < _scatter(as_given, common)
            old, new = (_spread(np.where(each, flipped, as_given)) for each in (is_flipped, found))
            is_flipped = found if RATIO * new < old else is_flipped
    votes = np.where(is_flipped, flipped, as_given)
    pattern = _pattern(votes)
    pattern[np.abs(pattern) < 1e-9] = 0
    doubled = np.exp(2j * np.angle(pattern[pattern != 0]))
    if np.iscomplexobj(pattern) and len(doubled):
        pattern /= np.sqrt(doubled[np.abs(doubled[:, None] - doubled).sum(axis=1).argmin()])
    pattern *= np.sign((votes[known] @ pattern).real.sum() or np.sign(pattern.real).sum() or 1)
    signs = np.where(pattern.real < 0, -1, 1)
    return signs, np.angle(signs * pattern + 0.0), np.where(is_flipped, -1, 1)


def _pattern(votes: np.ndarray) -> np.ndarray:
    """The vector (N,) of which the rows (M, N) are most nearly multiples."""
    return np.linalg.eigh(votes.T @ votes.conj())[1][:, -1]


def _scatter(votes: np.ndarray, common: np.ndarray) -> np.ndarray:
    """(N,): the circular variance of each input's votes about the rows' common phases."""
    agreement = np.abs(np.exp(-1j * np.angle(common)) @ votes)
    return 1 - agreement / np.abs(votes).sum(axis=0).clip(1)


def _spread(votes: np.ndarray) -> float:
    return float(_scatter(votes, votes @ _pattern(votes).conj()).mean())
