"""Which mistake in the odometry, or which offset of its clock, explains the coil's path.

Each candidate undoes one mistake, and is tried on window after window of the fixes.
"""

import math
from collections import deque

import numpy as np

from nf_localization.estimation.tracking.diagnosis.paths import Window
from nf_localization.estimation.tracking.inputs import integrals as log
from nf_localization.estimation.tracking.inputs.strides import CRAWL
from nf_localization.estimation.tracking.motion.kinematics import LONGEST_CLOCK_OFFSET
from nf_localization.estimation.tracking.motion.robots import prior_stds

_BIN, _WINDOW = 0.25, 8.0  # s: a mean of fixes lies within 2 mm of a curve; a robot turns twice
_WAIT = 1.75  # s for odometry whose stamps are late; any later is too late to follow anyway
_LAGS = np.arange(-_WAIT, LONGEST_CLOCK_OFFSET + _BIN / 2, _BIN)
HISTORY = _WINDOW + _WAIT + LONGEST_CLOCK_OFFSET
"""Seconds of odometry that the log must keep."""
_UNITS = {
    "": 1.0,
    "odometry in centimetres: its distances are 100 times too large; send metres, not cm": 1e-2,
    "odometry in millimetres: its distances are 1000 times too large; send metres, not mm": 1e-3,
}
_UNEXPLAINED = "bad odometry: it keeps contradicting the anchors; check it, and the mount"
_DEGREES = "yaw in degrees: the odometry's angles are 57 times too large; send radians"
_TURNS = (
    "reversed turns: the odometry turns left when the base turns right; "
    "swap the left and the right encoder, or negate the yaw rate"
)
_YAW = "reversed yaw: its sign contradicts the odometry's own x and y; negate it"
_ENCODERS = "reversed encoders: both wheels count backwards; negate their counts"
_ANGLES = (  # in the order of `_undone`
    "",
    *[_TURNS] * 3,
    _YAW,
    "reversed y: the odometry's y axis points to the right; negate y",
    *[_DEGREES] * 3,
)
_MIRRORED = _ANGLES.index(_YAW)
_FADING = 0.2  # of the evidence, in a window that misfits; consecutive windows overlap
_CONVINCING = 1.0  # windows that do not fit at all, or more that fit badly
_ADVANTAGE = 3.0  # of a candidate's misfit over the incumbent's; slip spoils both alike
_LASTING = 20.0  # s, of which the windows around one slip fill less than half


class WheelCheck:
    """A straight run says nothing about turns, so it leaves their evidence standing.

    `misfit` is that of the latest window, for the odometry as it is. `credit` grows to 1 with
    the first windows that fit, and then stays.
    """

    def __init__(self, site_size: float, lever: complex) -> None:
        self._lever, self._size, self._priors = lever, site_size, prior_stds(site_size)[-1]
        self._most_walk = (site_size / 100) ** 2  # a second; more is rather a wrong unit
        self.credit = self.sideways = 0.0
        self._path: deque[tuple[float, complex, float]] = deque(maxlen=round(HISTORY / _BIN))
        self._bin: list[tuple[float, complex, float]] = []
        self._units, self._angles, self._lags = (np.zeros(len(c)) for c in (_UNITS, _ANGLES, _LAGS))
        self.misfit, self._lasting, self._weighed_at = 0.0, 0.0, math.inf

    def add(self, t: float, coil: complex, variance: float) -> None:
        """A fix. Part of its error may persist, so a mean of fixes counts as only two."""
        if self._bin and t > self._bin[0][0] + 0.99 * _BIN:
            time, place, spread = np.mean(self._bin, axis=0).tolist()
            self._path.append((time.real, place, spread.real / min(len(self._bin), 2)))
            self._bin = []
        self._bin.append((t, coil, variance))

    def weigh(self, samples: np.ndarray, now: float, lag: float) -> float | None:
        """`samples` are an `OdometryLog`'s, and `lag` is the clocks' offset as the filter has it.

        Returns a better offset, if the filter cannot reach that by small steps.
        """
        self.misfit, elapsed, self._weighed_at = 0.0, max(now - self._weighed_at, 0.0), now
        if not (window := self._window(samples, now + min(lag, 0.0))):
            return None
        self.misfit = _of_lags(samples, window, np.array([lag])).item()
        self._lasting += -math.expm1(-elapsed / _LASTING) * (self.misfit - self._lasting)
        self.credit = max(self.credit + 0.5 - self.misfit, -1.0) if self.credit < 1 else 1.0
        self.sideways = _sideways(samples[:, log.STEADY] + 1j * samples[:, log.STEADY + 1])
        is_doubted = self.mistake(False) or window.walk >= self._most_walk
        if self.misfit + self.sideways < _FADING / 2 and not is_doubted:
            return None
        self._weigh_mistakes(samples, window, lag)
        nearest = int(np.abs(_LAGS - lag).argmin())
        if window := self._window(samples, now - _WAIT):
            _add(self._lags, _of_lags(samples, window, _LAGS), nearest)
        if abs((best := _best(self._lags, nearest)) - nearest) < 2:
            return None
        self._lags[:] = self._lasting = 0.0
        self.credit = 1.0 if self.credit >= 1 else -0.5
        return float(_LAGS[best])

    def mistake(self, backs_up: bool) -> str:
        """A yaw that alone is reversed hardly bends the path, so less evidence must do for that."""
        is_mirrored = self._angles[0] > max(_CONVINCING / 4, 2 * self._angles[_MIRRORED])
        angle = _best(self._angles, 0) or _MIRRORED * is_mirrored
        reasons = [list(_UNITS)[_best(self._units, 0)], _ANGLES[angle]]
        reasons = [_ENCODERS if each == _TURNS and backs_up else each for each in reasons if each]
        return "; also ".join(reasons) or (_UNEXPLAINED if self._lasting > 0.5 else "")

    def _window(self, samples: np.ndarray, end: float) -> Window | None:
        """None unless the coil has moved: one that stands fits any odometry in a small unit."""
        first = max(end - _WINDOW, samples[0, log.TIME])
        path = np.array([point for point in self._path if first < point[0] <= end], complex)
        if len(path) < 4 or path[:, 1].var() < 9 * path[:, 2].real.mean():
            return None
        start = max(samples[:, log.TIME].searchsorted(first) - 1, 0)
        sums = samples[-1] - samples[start]
        noise = (sums[log.NOISE : log.NOISE + 2] + sums[log.GAP : log.GAP + 2]).max()
        walk = min(noise / sums[log.TIME], self._most_walk)
        return Window(path, walk, self._lever, self._priors, CRAWL * self._size)

    def _weigh_mistakes(self, samples: np.ndarray, window: Window, lag: float) -> None:
        """With the filter's lag and with none, since a mistake may have misled it."""
        first = max(samples[:, log.TIME].searchsorted(window.t[0] - max(lag, 0.0)) - 1, 0)
        first = np.flatnonzero(np.isfinite(samples[: first + 1, log.X])).max(initial=0)
        messages = samples[first:][np.isfinite(samples[first:, log.X])]
        times = np.array([window.t - each for each in {0.0, lag * (abs(lag) > _BIN / 4)}])
        sums = np.cumsum(np.insert(np.array(_undone(messages)), 0, 0, axis=2), axis=2)
        at_times = [[np.interp(times, messages[:, log.TIME], s) for s in each] for each in sums]
        travel, turn = np.swapaxes(at_times, 0, 1).reshape(2, -1, len(window.t))
        units, length = np.array(list(_UNITS.values())), np.abs(np.diff(travel[0])).sum() + 1e-300
        unit = int(np.abs(np.log(units * length / window.length)).argmin())
        misfits = window.misfits(units[unit] * travel, turn.real).reshape(-1, len(times)).min(1)
        _add(self._units, np.where(units == units[unit], misfits.min(), 1.0), 0)
        if np.ptp(turn[0].real) > 0.5:  # a base that steps aside only by its yaw as it is given
            upright, mirrored = (_sideways(travel[each * len(times)]) for each in (0, _MIRRORED))
            misfits[[0, 2, 3]] = np.maximum(misfits[[0, 2, 3]], upright - 10 * mirrored)
        _add(self._angles, misfits, 0)


def _of_lags(samples: np.ndarray, window: Window, lags: np.ndarray) -> np.ndarray:
    times, sums = window.t - lags[:, None], samples[:, log.STEADY : log.JITTER].T
    sums = sums + samples[:, log.JITTER : log.NOISE].T
    stamps = np.append(samples[0, log.TIME] - HISTORY, samples[:, log.TIME])
    first = np.array([np.interp(stamps[1] + _BIN, stamps[1:], each) - each[0] for each in sums])
    sums = np.column_stack([sums[:, 0] - first * HISTORY / _BIN, sums])  # as it went at first
    ahead, left, turn = (np.interp(times, stamps, each) for each in sums)
    return window.misfits(ahead + 1j * left, turn)


def _sideways(travel: np.ndarray) -> float:
    """From 0 for a base that only drives ahead or back to 1 for one that only steps aside."""
    steps = np.diff(travel)
    return float(np.abs(steps.imag).sum() / (np.abs(steps).sum() + 1e-300))


def _undone(messages: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Steps in the base's frame and turns, with each mistake undone.

    Degrees may have been reported as they are, or put into a quaternion, which wraps them, or
    integrated as radians.
    """
    moves, yaws = np.diff(messages[:, log.X] + 1j * messages[:, log.Y]), messages[:, log.YAW]

    def steps_of(yaws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        turns = np.angle(np.exp(1j * np.diff(yaws)))
        return moves * np.exp(-1j * (yaws[:-1] + turns / 2)), turns

    (steps, turns), (mirrored, _) = steps_of(yaws), steps_of(-yaws)
    unwrapped, _ = steps_of(np.radians(np.cumsum(np.append(0, turns))))
    return [
        (steps, turns),
        (steps.conj(), -turns),
        (steps, -turns),
        (-steps, -turns),
        (mirrored, -turns),
        (mirrored.conj(), turns),
        steps_of(np.radians(yaws)),
        (unwrapped * np.exp(-1j * np.angle(unwrapped.sum())), np.radians(turns)),
        (steps, np.radians(turns)),
    ]


def _add(sums: np.ndarray, misfits: np.ndarray, incumbent: int) -> None:
    """Evidence fades only as far as the window speaks against the incumbent or its best rival."""
    sums[:] = (1 - _FADING * max(misfits[incumbent], misfits[sums.argmin()])) * sums + misfits


def _best(sums: np.ndarray, incumbent: int) -> int:
    is_beaten = sums[incumbent] > max(_CONVINCING, _ADVANTAGE * sums.min())
    return int(sums.argmin()) if is_beaten else incumbent
