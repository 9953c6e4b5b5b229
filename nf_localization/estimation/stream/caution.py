"""Keeps the covariance honest where the pose hides a model error.

For many seconds of a path, an error can move the pose and leave hardly a residual. So the largest
error that has lately shown stays in the covariance, and fades. It changes neither pose nor status.
"""

from nf_localization.estimation.solver.modes import influence
from nf_localization.estimation.solver.problem import Problem
from nf_localization.estimation.stream.deviance import power
from nf_localization.estimation.stream.memory import HOLD
from nf_localization.kernel.jit import Record, inlined, kernel
from nf_localization.kernel.vectors import cross, dot, load, scale

_MARGIN = 2.0  # the residuals show a few draws of the error, which can all be small
_MOST = 0.12
# On simulated walks an error stayed hidden for up to half a minute. A large one hides less long.
_FADING, _FADING_OF_LARGE = 1.0 / 60.0, 2.0  # 1/s, and 1/s for each unit of error
_LONGEST = 120.0  # s


@inlined
def fade(memory: Record) -> None:
    if memory.clock < memory.cautious_until:
        memory.caution /= 1.0 + memory.step * (_FADING + _FADING_OF_LARGE * memory.caution)
    else:
        memory.caution = 0.0


@inlined
def raise_caution(memory: Record, error: float) -> None:
    memory.caution = max(memory.caution, min(_MARGIN * error, _MOST))
    memory.cautious_until = memory.clock + _LONGEST


@inlined
def raise_alarm(memory: Record, error: float) -> None:
    """For a frame that itself shows the error."""
    raise_caution(memory, error)
    memory.warned_until, memory.telling = memory.clock + HOLD, 1.0


@kernel
def add_caution(problem: Problem, spread: Record, squared_error: float, fix: Record) -> None:
    """Adds what a model error does to a fit whose weights do not allow for it."""
    moment = load(fix.moment)
    lever = scale(1.0 / dot(moment, moment), moment)
    for anchor in range(len(problem.links)):
        link = problem.links[anchor]
        if link.used:
            move, turn = influence(problem, link, spread)
            change = move + cross(lever, turn)
            variance = squared_error * link.weight**2 * power(link, moment)
            for row in range(6):
                for column in range(6):
                    fix.covariance[row, column] += variance * (change[row] * change[column])
