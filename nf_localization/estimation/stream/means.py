"""Running means of the residuals. Noise averages out, so they show an error before chi² does.

What the site admits as model error does not average out, and neither does noise that the receiver
has filtered. The tests allow for both.
"""

import math

import numpy as np

from nf_localization.estimation.certainty.gain_checks import gain_evidence
from nf_localization.estimation.solver.cost import residual
from nf_localization.estimation.solver.problem import (
    Problem,
    chi2_quantile,
    model_error_at,
    redundancy,
)
from nf_localization.estimation.stream.caution import raise_alarm
from nf_localization.estimation.stream.deviance import visibility
from nf_localization.kernel.jit import Record, inlined
from nf_localization.kernel.vectors import Vector

_SHARE = 1.0 / 25  # of the newest frame
_ALARM_SIGMAS = 5.0  # a few hours of sound frames at 50 Hz do not reach that
_GAIN_ALARM_SIGMAS = 6.5  # more, since the model's curvature biases it where anchors are few
_HINT_SIGMAS = 2.25  # a few sound frames in 100 do, and pay with a slightly wider covariance
_MOST_SIGMAS = 4.0  # of one frame, so that a stray reading raises no alarm


@inlined
def watch_residuals(
    problem: Problem, moment: Vector, position: Vector, channels: np.ndarray, memory: Record
) -> float:
    """Returns the model error that the means hint at, before they are enough for an alarm."""
    freedom, squares, changes = redundancy(problem), 0.0, 0.0
    for anchor in range(len(problem.links)):
        link, channel = problem.links[anchor], channels[anchor]
        misfit = _limited(residual(link, moment)) if link.used else 0.0
        channel.average += _SHARE * (misfit - channel.average)
        squares += channel.average**2
        changes += (misfit - channel.residual) ** 2
        channel.residual = misfit
    memory.roughness += 0.5 * _SHARE * (changes / (2.0 * freedom) - 1.0 - memory.roughness)
    variance = min(_SHARE / (2.0 - _SHARE) * correlation_factor(memory), 1.0)
    hinting = chi2_quantile(freedom, _HINT_SIGMAS)
    if not squares > hinting * variance:
        return 0.0
    seen = visibility(problem, moment)[0]
    admitted = model_error_at(problem, position, moment) ** 2 * seen / freedom
    variance += min(2.0 * admitted, 1.0)
    if not (squares > hinting * variance and seen > 0.0):
        return 0.0
    if squares > chi2_quantile(freedom, _ALARM_SIGMAS) * variance:
        raise_alarm(memory, math.sqrt(squares / seen))
    return math.sqrt(squares / seen)


@inlined
def watch_gain(problem: Problem, spread: Record, moment: Vector, memory: Record) -> float:
    """Along a change of gain, which the pose hides best. Returns the error that is hinted at."""
    step, scatter, lasting = gain_evidence(problem, spread, moment)
    if not 0.0 < scatter < math.inf:
        return 0.0
    sigma, kept = math.sqrt(scatter), 1.0 - _SHARE
    memory.pull = kept * memory.pull + _limited(step / sigma) / sigma
    memory.sharpness = kept * memory.sharpness + 1.0 / scatter
    memory.pull_variance = kept**2 * memory.pull_variance + 1.0 / scatter
    error = abs(memory.pull) / memory.sharpness
    by_noise = memory.pull_variance / memory.sharpness**2 * correlation_factor(memory)
    squared_sigmas = error**2 / (
        by_noise + lasting * max(scatter, 1.0 / (_SHARE * memory.sharpness))
    )
    if squared_sigmas > _GAIN_ALARM_SIGMAS**2:
        raise_alarm(memory, 0.5 * error)  # all anchors share it, so no margin is needed
    return error if squared_sigmas > _HINT_SIGMAS**2 else 0.0


@inlined
def _limited(sigmas: float) -> float:
    return min(max(sigmas, -_MOST_SIGMAS), _MOST_SIGMAS)


@inlined
def correlation_factor(memory: Record) -> float:
    """(1 + r) / (1 - r), for residuals whose correlation from frame to frame is r."""
    correlation = min(max(-memory.roughness, 0.0), 0.999)
    return (1.0 + correlation) / (1.0 - correlation)
