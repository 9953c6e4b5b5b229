"""The sums of an `OdometryLog` between any two times, for kernels."""

import math

import numpy as np

from nf_localization.kernel.jit import inlined, kernel
from nf_localization.kernel.rows import add_row, clear

TIME, STEADY, JITTER, NOISE, GAP = 0, *range(1, 13, 3)
MOVING, CRAWLING, CLOSING, RENEWAL, X, Y, YAW = range(13, 20)
"""The columns of a sample. All but the reported pose at the end are sums since the start.

STEADY is the travel ahead, that to the left, and the turn, without what may be noise. JITTER is
that rest, and NOISE has the variances of the odometry's random walk. GAP has those of the base's
departure from the path that is assumed between two messages; CLOSING is the logarithm by which
such a gap has shrunk.
MOVING is the time in motion, and CRAWLING the time at a speed that may be mere creep. RENEWAL
is the logarithm by which changes of speed have outdated what was known of the creep.
"""

STRIDE = 0.1  # s: even at 1 rad/s, so short a path is an arc to 0.1%
_CHANGE = 0.3  # of a speed, and rad/s, in an unseen second: as on the simulator's drives


@kernel
def fill_sums(
    samples: np.ndarray,
    start: float,
    end: float,
    lags: tuple[float, float],
    needs_rates: bool,
    sums: np.ndarray,
) -> None:
    """Fills rows (3, X) with the changes between two times, and with the rates at each.

    Each time is taken earlier by its lag. What the samples do not yet cover is foreseen from the
    rates. The jitter moves by whole samples only: between two it would be smoother, and that alone
    would make any lag fit better than none.
    """
    clear(sums)
    lead = max(0.0, min(end - lags[1] - samples[-1, TIME], -lags[1]))
    for side in range(2):
        stamp, sign, rates = end if side else start, 2.0 * side - 1.0, sums[1 + side]
        t = stamp - lags[side] - lead
        inside = max(samples[0, TIME], min(t, samples[-1, TIME]))
        if needs_rates or lead or t != inside:
            centred = inside + max(0.0, min(lags[side], STRIDE / 2))
            last = min(max(centred, samples[0, TIME] + STRIDE), samples[-1, TIME])
            span = max(min(STRIDE, last - samples[0, TIME]), 1e-6)
            _add_sums(rates, 1.0 / span, samples, _place(samples, last), 0)
            _add_sums(rates, -1.0 / span, samples, _place(samples, last - span), 0)
        place, unshifted = _place(samples, inside), _place(samples, stamp)
        snapped = unshifted + math.floor(place - unshifted + 0.5)
        _add_sums(sums[0, :JITTER], sign, samples, place, TIME)
        _add_sums(sums[0, JITTER:NOISE], sign, samples, snapped, JITTER)
        _add_sums(sums[0, NOISE:], sign, samples, place, NOISE)
        add_row(sums[0, :CLOSING], sign * (t - inside), rates)
        for channel in range(3):
            doubt = rates[STEADY + channel] ** 2 + (channel == 2)
            sums[0, NOISE + channel] += sign * (t - inside) ** 3 * doubt * _CHANGE**2 / 3
        add_row(sums[0, STEADY:JITTER], sign * lead, rates[STEADY:])


@kernel
def _place(samples: np.ndarray, t: float) -> float:
    """Among the samples, as an index with a fraction."""
    low, high = 0, len(samples) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if samples[middle, TIME] <= t else (low, middle)
    share = (t - samples[low, TIME]) / max(samples[high, TIME] - samples[low, TIME], 1e-300)
    return low + (min(share, 1.0) if share > 0.0 else 0.0)


@inlined
def _add_sums(
    sums: np.ndarray, factor: float, samples: np.ndarray, place: float, first: int
) -> None:
    """Adds the columns from `first` on, counted from the oldest sample."""
    low = max(0, min(int(place), len(samples) - 1))
    before, after = samples[low, first:], samples[min(low + 1, len(samples) - 1), first:]
    for column in range(len(sums)):
        rise = (place - low) * (after[column] - before[column])
        sums[column] += factor * (before[column] - samples[0, first + column] + rise)
