"""Running means of the residuals. Noise averages out, so they show an error before chi² does.

What the site admits as model error does not average out, and neither does noise that the receiver
has filtered. The test allows for both.

For seconds of a path, an error can move the pose and leave hardly a residual. So the largest error
that has lately shown stays in the covariance, as the *hidden error*, and fades while none shows.
It fades more slowly if it has hidden before and come back, and for a minute it stays at least as
large as the means could miss.
"""

import math

import numpy as np

from nf_localization.estimation.certainty.covariance import add_error
from nf_localization.estimation.solver.modes import influence
from nf_localization.estimation.solver.problem import (
    Problem,
    chi2_quantile,
    model_error_at,
    redundancy,
    residual,
)
from nf_localization.estimation.stream.deviance import visibility
from nf_localization.estimation.stream.memory import raise_alarm
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.model.pose import load_pose

_SHARE = 1.0 / 25  # of the newest frame: noise falls sevenfold within a second
_ALARM_SIGMAS = 5.0  # a few hours of sound frames at 50 Hz do not reach that
HINT_SIGMAS = 2.25  # a few sound frames in 100 do, and pay with a slightly wider covariance
_MOST_SIGMAS = 4.0  # of one frame, so that a stray reading raises no alarm
_MARGIN = 2.0  # the residuals show a few draws of the error, which can all be small
_FADING, _LONGEST_HIDING = 3.0, 60.0  # s. On simulated walks, no error hid for half as long.
LIKELY_ERROR = 0.01  # whatever has raised an alarm may well have changed the field by so much
HIDDEN_RANGE = 1e-4, 0.12  # from what no covariance feels, to three times what is still trusted


@inlined
def watch_residuals(problem: Problem, fix: Record, channels: np.ndarray, memory: Record) -> float:
    """Returns the model error that the means hint at, before they are enough for an alarm."""
    freedom, squares, changes = redundancy(problem), 0.0, 0.0
    for anchor in range(len(problem.links)):
        link, own = problem.links[anchor], channels[anchor]
        misfit = min(max(residual(link), -_MOST_SIGMAS), _MOST_SIGMAS) if link.used else 0.0
        own.average += _SHARE * (misfit - own.average)
        squares += own.average**2
        changes += (misfit - own.residual) ** 2
        own.residual = misfit
    memory.roughness += 0.5 * _SHARE * (changes / (2.0 * freedom) - 1.0 - memory.roughness)
    expected = min(_SHARE / (2.0 - _SHARE) * correlation_factor(memory), 1.0)
    hinting = chi2_quantile(freedom, HINT_SIGMAS)
    has_shown = memory.shown_at > max(memory.clock - _LONGEST_HIDING, 0.0)
    seen = visibility(problem) if has_shown or squares > hinting * expected else 0.0
    if seen > 0.0:
        admitted = model_error_at(problem, load_pose(fix.pose)) ** 2 * seen / freedom
        expected += min(2.0 * admitted, 1.0)
    if not (squares > hinting * expected and seen > 0.0):
        faded = memory.hidden_error / (1.0 + memory.step / (_FADING + 2.0 * memory.longest_hiding))
        unseen = math.sqrt(hinting * _SHARE / 2.0 / seen) if has_shown and seen > 0.0 else 0.0
        memory.hidden_error = max(faded * (faded > HIDDEN_RANGE[0]), min(unseen, LIKELY_ERROR))
        return 0.0
    if squares > chi2_quantile(freedom, _ALARM_SIGMAS) * expected:
        raise_alarm(memory)
        note_error(memory, math.sqrt(squares / seen))
    return math.sqrt(squares / seen)


@inlined
def note_error(memory: Record, error: float) -> None:
    hiding = memory.clock - memory.shown_at
    is_back = memory.shown_at > 0.0 and hiding < _LONGEST_HIDING
    memory.longest_hiding = max(memory.longest_hiding, hiding) if is_back else 0.0
    memory.shown_at = memory.clock
    memory.hidden_error = max(memory.hidden_error, min(_MARGIN * error, HIDDEN_RANGE[1]))


@inlined
def correlation_factor(memory: Record) -> float:
    """(1 + r) / (1 - r), for residuals whose correlation from frame to frame is r."""
    correlation = min(max(-memory.roughness, 0.0), 0.999)
    return (1.0 + correlation) / (1.0 - correlation)


@kernel
def add_model_error(problem: Problem, squared_error: float, fix: Record) -> None:
    """Adds what a model error does to a fit whose weights do not allow for it."""
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        if link.used:
            weighted = squared_error * link.weight**2 * link.power
            add_error(influence(problem, link), weighted, fix.covariance)
