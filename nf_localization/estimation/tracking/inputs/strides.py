"""From one message's twist to samples of the odometry's log, with its noise set apart.

Noise in a regressor biases a fit: it would pass for a smaller scale, a pivot or a clock offset. So
the filter learns those from the *steady* twist, which moves only as far as noise cannot.
"""

import math

import numpy as np

from nf_localization.estimation.tracking.inputs import integrals as log
from nf_localization.kernel.jit import Record, entry_point, inlined, kernel, record
from nf_localization.kernel.vectors import Vector

CRAWL = 0.005  # site diagonals a second: 7 cm/s in a room, thrice the creep of a bad encoder
ROOM = 14.0  # m, the reference room's diagonal: a robot turns about as many rad/s as it goes m/s
_WALK = 0.007  # site diagonals /s/√s of a simulated drive's speed; its turns change twice as fast
_JERKS = 32  # messages: their upper quartile is good to a quarter, and ignores a few sudden stops
_BAND = 2.0  # standard deviations, which the smoothed noise seldom leaves
_HARMLESS = 0.015  # s: noise that needs less smoothing than this hardly biases anything
_MEMORY = 0.12  # s: the filter's, at 25 Hz, once the odometry's noise matters

RATE = record(
    recent=(float, _JERKS),  # the newest first
    jerks=(float, _JERKS),
    count=np.int64,
    value=float,  # the mean from the last message but one to the last
    change=float,  # of that mean
    density=float,  # the variance a second of the odometry's random walk
    smooth=float,
    band=float,  # how far noise may take `smooth` off the truth
    steady=float,
    pace=float,  # `steady`, but for small changes
)
"""What is known of the speed ahead, of that to the left, or of the rate of turn."""


@entry_point
def fill_strides(
    rates: np.ndarray,
    ahead: float,
    left: float,
    turn: float,
    duration: float,
    blind: float,
    size: float,
    samples: np.ndarray,
) -> None:
    """Carries the sums of `samples[0]` on through the others, which divide `duration` evenly.

    `blind` is the speed, in `size` a second, at which the base may have gone unseen. Between slow
    messages the jerks are the base's own, and a rate is off its mean by a quarter of its change.
    """
    count, moving, twist = len(samples) - 1, 1.0 * bool(ahead or left or turn), (ahead, left, turn)
    gains, bends = samples[-1], (0.0, 0.0, 0.0)
    if count > 1:
        twist, bends = _curved(twist, ahead - rates[0].value, rates[2].value, duration)
    renewal, slow = 0.0, CRAWL * size
    for side in range(3):
        rate, unit = rates[side], ROOM if side == 2 else size
        change = twist[side] - rate.value
        gains[log.GAP + side] = (count > 1) * max(change**2, rate.change**2) / 16 * duration
        rate.value, rate.change = twist[side], change
        if count == 1 and not blind:
            _take(rate, duration, _WALK * unit * (1 + (side == 2)))
        else:
            rate.steady = rate.smooth = rate.value
        own = rate.density * moving * (count == 1)
        gains[log.NOISE + side] = own + (blind * unit) ** 2 * duration
        pace, rate.pace = rate.pace, _within(rate.pace, rate.steady, slow / 4)
        renewal += 8 * abs(rate.pace - pace) / slow * (side < 2)
    # A speed within its own noise may be a standstill, which has no direction.
    speed = math.hypot(rates[0].steady, rates[1].steady)
    sure = 1.0 - share_below(speed, rates[0].band)
    gains[log.NOISE + 1] = max(gains[log.NOISE + 1], (1.0 - sure) * gains[log.NOISE])
    for side in range(3):
        gains[log.STEADY + side] = rates[side].steady * (1.0 if side == 2 else sure)
        gains[log.JITTER + side] = (twist[side] - rates[side].steady) * (1.0 if side == 2 else sure)
    gains[log.TIME], gains[log.MOVING], gains[log.RENEWAL] = 1.0, moving, renewal / duration
    gains[log.CRAWLING], gains[log.CLOSING] = moving * share_below(speed, slow), 0.0
    for index in range(1, count + 1):
        for column in range(log.X):
            samples[index, column] = samples[index - 1, column] + gains[column] * duration / count
        for side in range(3):
            samples[index, log.STEADY + side] += bends[side] * (2 * index - count - 1) / count**2
        samples[index, log.CLOSING] += math.log((count - index + 1) / (count - index + 1e-3))


@kernel
def _curved(
    twist: Vector, faster: float, last_rate: float, duration: float
) -> tuple[Vector, Vector]:
    """The mean twist, and how far above that the period ends, times its duration.

    On simulated drives, 0.6 of a change in speed goes on in the next period. A step that is a
    little off its arc has turned early or late, and not stepped aside.
    """
    (ahead, left, rate), bend = twist, 0.6 * faster / 2 * duration
    skew = math.atan(left / ahead) if ahead else math.pi
    if abs(skew) > (abs(rate) + abs(last_rate)) * duration / 4:
        return twist, (bend, 0.0, 0.0)
    return (math.copysign(math.hypot(ahead, left), ahead), 0.0, rate), (bend, 0.0, -6 * skew)


@kernel
def _take(rate: Record, duration: float, walk: float) -> None:
    """Smooths as a Kalman filter would for a rate with this random walk, and adds a dead band.

    It leaves out the latest messages, whose noise is still in the filter's innovations. The first
    rates may be all noise, and few jerks may all be small by chance.
    """
    recent, jerks, rate.count = rate.recent, rate.jerks, min(rate.count + 1, _JERKS + 2)
    for index in range(_JERKS - 1, 0, -1):
        recent[index], jerks[index] = recent[index - 1], jerks[index - 1]
    recent[0], known = rate.value, rate.count - 2
    jerks[0] = (recent[0] - 2 * recent[1] + recent[2]) ** 2 * duration / 6
    if known < 1:
        rate.density, rate.smooth, rate.steady = rate.value**2 * duration, rate.value, rate.value
        return
    rate.density = _upper_quartile(jerks[:known]) / 1.15**2 * (0.75 + 8 / known)
    smoothing = max(math.sqrt(rate.density) / walk - _HARMLESS, 0.0)
    delay = min(min(2 * smoothing, _MEMORY) / duration + 0.5, min(rate.count, _JERKS) - 1.0)
    share, std = duration / (duration + smoothing), math.sqrt(rate.density / duration)
    rate.smooth += share * (recent[int(delay)] - rate.smooth)
    rate.smooth = _within(rate.smooth, rate.value, 2 * _BAND * std)  # beyond, the base has jerked
    rate.band = _BAND * std * math.sqrt(share * (1 - share) / (2 - share))
    rate.steady += share / 8 * (rate.smooth - rate.steady)  # or the band would leave a bias
    rate.steady = _within(rate.steady, rate.smooth, rate.band)


@inlined
def _upper_quartile(values: np.ndarray) -> float:
    """For the sizes of a normal variable it is 1.15 standard deviations."""
    result = math.inf
    for value in values:
        below = 0
        for other in values:
            below += other <= value
        result = min(result, value) if below > 3 * len(values) // 4 else result
    return result


@inlined
def share_below(value: float, limit: float) -> float:
    """A soft step, from 1 well below the limit to 0 well above it."""
    return 1.0 / (1.0 + min(value / limit, 1e9) ** 4) if limit > 0.0 else 0.0


@inlined
def _within(value: float, middle: float, reach: float) -> float:
    return min(max(value, middle - reach), middle + reach)
