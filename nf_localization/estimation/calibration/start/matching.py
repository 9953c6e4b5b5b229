"""Compares each channel's readings with each coil's field, at poses that are roughly right."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from nf_localization.estimation.calibration.fit.poses import Poses
from nf_localization.estimation.calibration.fit.survey import sensors_of
from nf_localization.estimation.calibration.robust import column_medians
from nf_localization.estimation.calibration.start.phases import leading_vector
from nf_localization.model import Coupling, Site

UNRELATED = 0.45  # a scatter above this: the readings do not follow the field
_NEAR_NULL = 0.2  # of the field's strength: there, a slight tilt changes a reading entirely
_FEWEST_FRAMES = 8  # to tell two coils apart
_CLEARLY_BETTER = 1.5
_SLIGHT = 0.02  # a scatter that any coil may have, if the agent hardly moves


class Matching:
    """Tables (N, N), of channels by coils, on the logarithm of |reading / prediction|.

    `log_gains` is its median, and `scatter` its median deviation, which no gain and no polarity
    changes. Both are NaN where there is nothing to compare.
    """

    def __init__(self, site: Site, poses: Poses, readings: np.ndarray) -> None:
        fields = Coupling(site).fields(poses.positions)[0]
        predicted = np.einsum("mnk,mk->mn", fields, poses.moments)
        clear = np.abs(predicted) > _NEAR_NULL * np.linalg.norm(fields, axis=-1) * poses.gains
        loudness = np.where(clear, np.abs(predicted), 0) / site.stacked("noise_std")
        loudest = np.sort(loudness, axis=0)[-min(len(loudness), 2 * _FEWEST_FRAMES)]
        self._predicted = np.where(clear & (loudness >= np.minimum(loudest, 10)), predicted, np.nan)
        self._readings, self._sensors = readings, sensors_of(site)
        tables = [self._compare(channel) for channel in readings.T]
        self.log_gains, self.scatter, self._counts = np.swapaxes(tables, 0, 1)

    def order(self) -> np.ndarray:
        """The coil that each channel reads. Whole sensors change places first, then coils."""
        known = np.isfinite(self.scatter) & (self._counts >= _FEWEST_FRAMES)
        scatter = np.where(known, self.scatter, np.inf)
        order = np.arange(len(scatter))
        for size in {len(sensor) for sensor in self._sensors}:
            coils = np.array([sensor for sensor in self._sensors if len(sensor) == size])
            logs = np.log(scatter[coils[:, None], coils].clip(_SLIGHT, 2 * UNRELATED))
            order[coils] = coils[_assignment(np.exp(logs.mean(axis=2)), size)]
        return order[_assignment(scatter[:, order], 1)]

    def signs(self, order: np.ndarray, signed_frames: np.ndarray) -> np.ndarray:
        """-1 for each channel that reads its coil reversed, else 1.

        Only the `signed_frames` have an axis of known sign. Without any, the majority is right.
        """
        votes = np.nan_to_num(np.sign(self._readings * self._predicted[:, order]))
        pattern = leading_vector(votes)
        pattern[np.abs(pattern) < 1e-9] = 0
        agreement = (votes[signed_frames] @ pattern).sum() or np.sign(pattern).sum() or 1
        return np.where(pattern * agreement < 0, -1, 1)

    def _compare(self, readings: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        logs = np.log(np.abs(readings[:, None] / self._predicted))
        centres = column_medians(logs)
        return centres, column_medians(np.abs(logs - centres)), np.isfinite(logs).sum(axis=0)


def _assignment(scatter: np.ndarray, coils: int) -> np.ndarray:
    """Cables change places only if that is clearly better. Several coils tell it more surely."""
    better = _CLEARLY_BETTER ** (1 / np.sqrt(coils))
    costs = np.log(scatter.clip(_SLIGHT, 2 * UNRELATED)) - np.log(better) * np.eye(len(scatter))
    channels, order = linear_sum_assignment(costs)
    cycles = connected_components(np.eye(len(order))[order])[1]
    own, other = np.diag(scatter), scatter[channels, order]
    proven = (other < UNRELATED) & (own > better * np.maximum(other, _SLIGHT))
    return np.where(np.isin(cycles, cycles[proven]), order, channels)
