"""Which mistake in the odometry explains the coil's path, if any does.

Each candidate undoes one mistake, and is tried on window after window of the path.
"""

import math

import numpy as np

from nf_localization.estimation.tracking.diagnosis import paths
from nf_localization.estimation.tracking.diagnosis.clocks import offset_reason
from nf_localization.estimation.tracking.diagnosis.finding import UNEXPLAINED, Finding
from nf_localization.estimation.tracking.inputs import odometry as log

WINDOW, LONGEST_LAG = 3.0, 3.0  # s
_LAGS = np.linspace(-LONGEST_LAG, LONGEST_LAG, 25)
_NOTABLE_LAG, _LEARNABLE_LAG = 0.05, 0.5  # s
_UNITS = {
    1.0: "",
    1e-2: "odometry in centimetres: its distances are 100 times too large; send metres, not cm",
    1e-3: "odometry in millimetres: its distances are 1000 times too large; send metres, not mm",
}
_DEGREES = "yaw in degrees: the odometry's angles are 57 times too large; send radians"
_TURNS = (
    "reversed turns: the odometry turns left when the base turns right; "
    "swap the left and the right encoder, or negate the yaw rate"
)
_ENCODERS = "reversed encoders: both wheels count backwards; negate their counts"
_ANGLES = (  # in the order of `_undone`
    "",
    *[_TURNS] * 3,
    "reversed yaw: its sign contradicts the odometry's own x and y; negate it",
    "reversed y: the odometry's y axis points to the right; negate y",
    *[_DEGREES] * 3,
)
_TURN, _SPIN = 0.5, 15.0  # rad in a window: a turn, and more than any base turns
_LEAST_TURN_SCALE = 0.25
_FADING = 0.1  # of the evidence, in a window that tells the candidates apart
_CONVINCING = 1.5  # windows that do not fit
_ADVANTAGE = 3.0  # of a mistake's misfit over none, at least
_LASTING, _MOST_MISFIT = 15.0, 0.45  # s, and the share of them; more than a spell of slip fills


class WheelCheck:
    """A straight run says nothing about turns, so it leaves their evidence standing."""

    def __init__(self, site_size: float, lever: complex) -> None:
        self._base = lever, site_size
        self._units, self._angles, self._lags = (np.zeros(len(c)) for c in (_UNITS, _ANGLES, _LAGS))
        self._sidesteps, self._has_spun = np.zeros(len(_ANGLES)), False
        self._misfit, self._weighed_at = 0.0, math.inf

    def weigh(self, samples: np.ndarray, t: np.ndarray, coils: np.ndarray, lag: float) -> None:
        """`samples` are an `OdometryLog`'s, and `coils` (K,) the coil's places at rising `t`.

        `lag` is the offset between the clocks that the filter has found.
        """
        recent = (t > t[-1] - WINDOW) & (t >= samples[0, log.TIME])
        if recent.sum() > 5 and len(samples) > 2:
            first = samples[:, log.TIME].searchsorted(t[recent][0] - max(lag, 0.0))
            self._weigh_mistakes(samples[max(first - 2, 0) :], t[recent], coils[recent], lag)
        earlier = (t > t[-1] - WINDOW - LONGEST_LAG) & ~recent & (t >= samples[0, log.TIME] + 1)
        if earlier.sum() > 5 and (self._misfit > 0.02 or self._lags[len(_LAGS) // 2] > 0.1):
            times, steps = t[earlier] - _LAGS[:, None], paths.steps_of(samples, samples[:, log.YAW])
            travel, turn = (paths.summed_at(times, samples, changes) for changes in steps)
            _add(
                self._lags, paths.misfits(travel, turn, np.ones(1), coils[earlier], *self._base)[0]
            )

    def finding(
        self, lag: float, turn_scale: float, max_delay: float, backs_up: bool
    ) -> Finding | None:
        """`lag` and `turn_scale` are the filter's."""
        reasons = [list(_UNITS.values())[_best(self._units)]]
        reasons.append(_ANGLES[_best(self._angles) or _best(self._sidesteps / 2)])
        if turn_scale < -_LEAST_TURN_SCALE and not any(reasons):
            reasons = [_TURNS]
        if any(reasons):
            reasons = [
                _ENCODERS if each == _TURNS and backs_up else each for each in reasons if each
            ]
            return Finding("; also ".join(reasons), "no_heading")
        learnable = np.abs(_LAGS) <= max(_LEARNABLE_LAG, max_delay)
        if _is_beaten(self._lags, self._lags[learnable].min()):
            return Finding(offset_reason(_LAGS[self._lags.argmin()]), "lost")
        if abs(lag) > 1.1 * max(_LEARNABLE_LAG, max_delay):
            return Finding(offset_reason(lag), "lost")
        is_bad = self._misfit > _MOST_MISFIT or turn_scale < _LEAST_TURN_SCALE
        return Finding(UNEXPLAINED, "no_heading") if is_bad else None

    def _weigh_mistakes(
        self, samples: np.ndarray, t: np.ndarray, coils: np.ndarray, lag: float
    ) -> None:
        candidates, misfits = _undone(samples), np.ones((len(_UNITS), len(_ANGLES)))
        for times in [t - lag, t][abs(lag) < _NOTABLE_LAG :]:
            sums = np.array(
                [[paths.summed_at(times, samples, part) for part in each] for each in candidates]
            )
            travel, turn = sums[:, 0], sums[:, 1].real
            misfits = np.minimum(
                misfits, paths.misfits(travel, turn, np.array(list(_UNITS)), coils, *self._base)
            )
        _add(self._units, misfits.min(axis=1))
        angles, spin = misfits.min(axis=0), np.abs(candidates[0][1]).sum()
        self._has_spun |= spin > _SPIN
        if not self._has_spun:  # no degrees, then
            angles[-3:] = angles[0]
        _add(self._angles, angles)
        if spin > _TURN:  # most bases cannot step aside, so a candidate that shows none is likelier
            sidesteps = paths.sidestepping(travel)
            sidesteps[-3:] = sidesteps[-3:] if self._has_spun else sidesteps[0]
            _add(self._sidesteps, np.maximum(angles, sidesteps))
        share = -math.expm1(min(self._weighed_at - t[-1], 0.0) / _LASTING)
        self._misfit, self._weighed_at = (
            self._misfit + share * (misfits[0, 0] - self._misfit),
            t[-1],
        )


def _undone(samples: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Steps and turns, with each mistake undone.

    Degrees may have been reported as they are, or put into a quaternion, which wraps them, or
    integrated as radians.
    """
    yaws = samples[:, log.YAW]
    (steps, turns), (mirrored, _) = paths.steps_of(samples, yaws), paths.steps_of(samples, -yaws)
    unwrapped, _ = paths.steps_of(samples, np.radians(np.cumsum(np.append(0, turns))))
    return [
        (steps, turns),
        (steps.conj(), -turns),
        (steps, -turns),
        (-steps, -turns),
        (mirrored, -turns),
        (mirrored.conj(), turns),
        paths.steps_of(samples, np.radians(yaws)),
        (unwrapped * np.exp(-1j * np.angle(unwrapped.sum())), np.radians(turns)),
        (steps, np.radians(turns)),
    ]


def _add(sums: np.ndarray, misfits: np.ndarray) -> None:
    sums[:] = (1 - _FADING * misfits.max()) * sums + misfits


def _is_beaten(sums: np.ndarray, innocent: float) -> bool:
    return innocent > max(_CONVINCING, _ADVANTAGE * sums.min())


def _best(sums: np.ndarray) -> int:
    return int(sums.argmin()) if _is_beaten(sums, sums[0]) else 0
