"""Moves readings that were taken in turn to the frame's stamp.

Each anchor's signal has a Kalman filter of its level, slope and curvature, driven by white jerk
whose strength is learnt from the innovations. It needs no pose, so a wrong fix cannot mislead it.
Only the change over the delay comes from the filter: the frames' noise stays nearly independent.
"""

import math

import numpy as np

from nf_localization.estimation.solver.problem import LARGEST_READING
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import (
    Matrix,
    Vector,
    add_scaled,
    add_square,
    dot,
    load,
    load_matrix,
    scale,
    store,
    store_matrix,
    times,
)

_BRISK = 1.0  # 1/s: the share by which a field changes for a coil that is carried through a room
_CALM = 0.05  # the least jerk, as a share of that of such a coil
_LEARNING_RATE = 0.15  # so that the jerk follows the last seven frames
_SURPRISE, _JUMP = 3.0, 30.0  # innovations, in standard deviations
_PRECISION = 1e-6  # of a reading: keeps the covariance within the range of a float
_WORST_ERROR = 0.3  # of the field; with more, any pose would fit


@kernel
def align(model: Record, links: np.ndarray, trends: np.ndarray, memory: Record) -> float:
    """Corrects the links' readings and noise. Returns the model error that covers what it cannot.

    A frame with no timed one before it has no known motion, and is taken to move briskly.
    """
    typical, longest, followed = 0.0, 0.0, False
    for anchor in range(len(links)):
        link, trend = links[anchor], trends[anchor]
        link.sums[0] = 0.0  # how its group agrees in sign with the frames before
        if memory.timed == 0.0:
            trend.jerk = 0.0
        if trend.jerk > 0.0:
            _predict(trend, memory.step)
        if _is_sound(link):
            typical += math.log(1.0 + abs(link.reading)) / len(links)
            longest = max(longest, abs(link.delay))
            if trend.jerk > 0.0:
                links[link.group].sums[0] += math.tanh(link.reading * trend.state[0] / 100.0)
                followed = True
    for anchor in range(len(links)):
        link, trend = links[anchor], trends[anchor]
        if _is_sound(link):
            if model.iq or model.magnitudes:
                link.reading *= math.copysign(1.0, links[link.group].sums[0])
            noise = 1.0 + (_PRECISION * link.reading) ** 2
            if not (trend.jerk > 0.0 and _update(trend, link.reading, noise)):
                _start(trend, link.reading, noise, math.exp(typical))
            if followed:
                _move_to_stamp(link, trend)
    return 0.0 if followed else min(_BRISK * longest, _WORST_ERROR)


@inlined
def _is_sound(link: Record) -> bool:
    return abs(link.reading) < LARGEST_READING


@inlined
def _start(trend: Record, reading: float, noise: float, typical: float) -> None:
    size, rate = max(abs(reading), typical), 2.0 * _BRISK
    slope, curvature = (rate * size) ** 2, (rate**2 * size) ** 2
    store(trend.state, (reading, 0.0, 0.0))
    store_matrix(trend.covariance, ((noise, 0.0, 0.0), (0.0, slope, 0.0), (0.0, 0.0, curvature)))
    trend.jerk = size**2 * _BRISK**5


@inlined
def _ahead(state: Vector, step: float) -> Vector:
    level, slope, curvature = state
    return level + step * (slope + 0.5 * step * curvature), slope + step * curvature, curvature


@inlined
def _columns_ahead(rows: Matrix, step: float) -> Matrix:
    """(matrix Fᵀ)ᵀ, with F the transition."""
    x, y, z = _ahead(rows[0], step), _ahead(rows[1], step), _ahead(rows[2], step)
    return (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2])


@inlined
def _predict(trend: Record, step: float) -> None:
    covariance = _columns_ahead(_columns_ahead(load_matrix(trend.covariance), step), step)
    power = trend.jerk * step  # the three squares sum to the covariance of integrated white jerk
    covariance = add_square(covariance, power, (step**2 / 6.0, step / 2.0, 1.0))
    covariance = add_square(covariance, power / 12.0, (step**2 / 2.0, step, 0.0))
    covariance = add_square(covariance, power / 720.0, (step**2, 0.0, 0.0))
    store(trend.state, _ahead(load(trend.state), step))
    store_matrix(trend.covariance, covariance)


@inlined
def _update(trend: Record, reading: float, noise: float) -> bool:
    """False if the signal has jumped."""
    innovation = reading - trend.state[0]
    squared = innovation**2 / (abs(trend.covariance[0, 0]) + noise)
    if not squared < _JUMP**2:
        return False
    boost, (x, y, z) = max(1.0, squared / _SURPRISE**2), load_matrix(trend.covariance)
    covariance = scale(boost, x), scale(boost, y), scale(boost, z)
    variance = abs(covariance[0][0]) + noise
    state = add_scaled(load(trend.state), innovation / variance, covariance[0])
    store(trend.state, state)
    store_matrix(trend.covariance, add_square(covariance, -1.0 / variance, covariance[0]))
    learnt = trend.jerk * boost * math.exp(_LEARNING_RATE * (squared / boost - 1.0))
    trend.jerk = max(learnt, _CALM**2 * (1.0 + dot(state, state)))
    return True


@inlined
def _move_to_stamp(link: Record, trend: Record) -> None:
    """The filter's error is correlated with this reading's noise, which it has just taken in."""
    change = 0.0, -link.delay, 0.5 * link.delay**2
    spread = times(load_matrix(trend.covariance), change)
    added = dot(change, spread) + 2.0 * spread[0] + trend.jerk * abs(link.delay) ** 5 / 20.0
    link.reading += dot(change, load(trend.state))
    link.noise = math.sqrt(1.0 + max(added, 0.0))
