"""The samples of an `OdometryLog` at any time, for kernels."""

import numpy as np

from nf_localization.kernel.jit import Record, inlined, kernel

Sums = tuple[float, float, float, float, float, float, float]
"""The columns AHEAD to TURN_DOUBT, or their changes, or their rates."""

_SPAN = 0.1  # s over which rates are taken, to smooth the odometry's noise
_RECENT, _SIGMAS = 0.3, 3.0  # s, and standard deviations


@kernel
def sums_between(samples: np.ndarray, start: float, end: float, lead: float) -> Sums:
    """As foreseen for `lead` seconds later, each end from its own rates."""
    sums = _change(_sums_at(samples, start), _sums_at(samples, end), 1.0)
    if lead == 0.0:
        return sums
    return _plus(
        sums, lead, _change(rates_at(samples, start, 0.0), rates_at(samples, end, 0.0), 1.0)
    )


@kernel
def rates_at_ends(
    samples: np.ndarray, start: float, end: float, traits: Record, end_lag: float
) -> tuple[Sums, Sums]:
    """What a step gains at its start and loses at its end if the odometry is a second older.

    Noise in the rates is also in the filter's innovations, and would pass for an offset between
    the clocks. That cancels if they reach both ways. If they look back only, a rate whose recent
    change is within its noise counts as steady.
    """
    early, late = rates_at(samples, start, traits.reach), rates_at(samples, end, traits.reach)
    travel = turn = late
    if not traits.reach:
        change = _change(rates_at(samples, end - _RECENT, traits.reach), late, 1.0)
        gate = 2.0 * _SIGMAS**2 / _SPAN
        travel = late if change[0] ** 2 + change[1] ** 2 > gate * traits.speed_noise else early
        turn = late if change[2] ** 2 > gate * traits.turn_noise else early
    late = travel[0], travel[1], turn[2], late[3], 0.0, 0.0, 0.0
    return early, _plus(late, end_lag - 1.0, late)


@kernel
def smoothed_sums(samples: np.ndarray, start: float, end: float, reach: float) -> Sums:
    rates = rates_at(samples, (start + end) / 2, reach)
    return _plus(rates, end - start - 1.0, rates)


@kernel
def rates_at(samples: np.ndarray, t: float, reach: float) -> Sums:
    """The mean over `reach` to either side of `t` as far as is known, or else just before it."""
    span = max(_SPAN, 2.0 * reach)
    end = min(max(t + reach, samples[0, 0] + span), samples[-1, 0])
    start = max(end - span, samples[0, 0])
    return _change(_between(samples, start), _between(samples, end), 1.0 / max(end - start, 1e-6))


@kernel
def _sums_at(samples: np.ndarray, t: float) -> Sums:
    """Beyond the samples, the nearest rates go on."""
    inside = max(samples[0, 0], min(t, samples[-1, 0]))
    sums = _between(samples, inside)
    return sums if inside == t else _plus(sums, t - inside, rates_at(samples, inside, 0.0))


@kernel
def _between(samples: np.ndarray, t: float) -> Sums:
    low, high = 0, len(samples) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if samples[middle, 0] <= t else (low, middle)
    share = (t - samples[low, 0]) / (samples[high, 0] - samples[low, 0]) if high > low else 0.0
    first = _load(samples[low])
    straight = _plus(first, share, _change(first, _load(samples[high]), 1.0))
    bulges = samples[high, 8], 0.0, samples[high, 9], 0.0, 0.0, 0.0, 0.0
    return _plus(straight, share * (1.0 - share), bulges)


@inlined
def _load(row: np.ndarray) -> Sums:
    return row[1], row[2], row[3], row[4], row[5], row[6], row[7]


@inlined
def _plus(a: Sums, k: float, b: Sums) -> Sums:
    ahead, left, turn = a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2]
    return ahead, left, turn, a[3] + k * b[3], a[4] + k * b[4], a[5] + k * b[5], a[6] + k * b[6]


@inlined
def _change(a: Sums, b: Sums, factor: float) -> Sums:
    return _plus((0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), factor, _plus(b, -1.0, a))
