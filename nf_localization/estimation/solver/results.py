"""How kernels hand back a fix: one row of floats, as that is the cheapest thing to allocate.

A row holds a FIX record, then each anchor's residual, then 1 or 0 for each anchor's exclusion.
"""

import math

import numpy as np

from nf_localization.estimation.solver.cost import residual
from nf_localization.estimation.solver.problem import Problem
from nf_localization.kernel.jit import Record, kernel, record, spliced
from nf_localization.kernel.vectors import load

STATUSES = ("no_fix", "ok", "ambiguous", "poor_fit")
NO_FIX, OK, AMBIGUOUS, POOR_FIT = range(4)

FIX = record(
    status=float,
    position=(float, 3),
    axis=(float, 3),
    covariance=(float, (6, 6)),
    chi2=float,
    agent_gain=float,
    iterations=float,
    moment=(float, 3),  # from here on: for the next frame
    left_out=float,
    unsearched=float,  # frames since the last full search
    last_axis=(float, 3),  # of the latest fix with a pose; zero before the first
)
FIX_WIDTH = FIX.itemsize // 8


def columns(member: str) -> slice:
    """Where in a row a member of FIX is."""
    assert FIX.fields is not None
    kind, offset = FIX.fields[member][:2]
    return slice(offset // 8, (offset + kind.itemsize) // 8)


@spliced
def fix_in(row: np.ndarray) -> Record:
    return row[:FIX_WIDTH].view(FIX)[0]


@spliced
def fix_before(results: np.ndarray, history: np.ndarray, index: int, sequential: bool) -> Record:
    """Frames follow `history`, one row for all or one each. If sequential, only the first does."""
    return fix_in(results[index - 1] if sequential and index > 0 else history[index % len(history)])


@kernel
def write_anchors(problem: Problem, fix: Record, row: np.ndarray) -> None:
    """Completes a row once its fix is written. The links must be at that fix."""
    count = len(problem.links)
    fix.iterations = problem.model.steps
    for anchor in range(count):
        link = problem.links[anchor]
        misfit = math.nan if fix.status == NO_FIX else residual(link, load(fix.moment))
        row[FIX_WIDTH + anchor] = misfit
        row[FIX_WIDTH + count + anchor] = not link.used
