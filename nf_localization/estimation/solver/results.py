"""How kernels hand back a fix: one row of floats, as that is the cheapest thing to allocate.

A row holds a FIX record, then each anchor's residual, then 1 or 0 for each anchor's exclusion.
What follows is the memory of earlier frames, which the solver does not touch.
"""

import math

import numpy as np

from nf_localization.estimation.solver.cost import residual
from nf_localization.estimation.solver.problem import Problem, count_used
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
    all_zero=float,  # 1 if there are readings, and all are zero
    left_out=float,  # the anchor that this frame alone has blamed, or NOBODY
    suspect=float,  # where no pose fits: the anchor without which the rest fit best, or NOBODY
    moment=(float, 3),  # from here on: for the next frame
    age=float,  # frames since the stream began or started afresh, with this one
    stamps=(float, 3),  # of this frame, of the one before and of the first, s; NaN if unknown
    unsearched=float,  # frames since the last full search
    last_axis=(float, 3),  # of the latest fix with a pose; zero before the first
)
FIX_WIDTH = FIX.itemsize // 8


def columns(member: str) -> slice:
    """Where in a row a member of FIX is."""
    assert FIX.fields is not None
    kind, offset = FIX.fields[member][:2]
    return slice(offset // 8, (offset + kind.itemsize) // 8)


AGE = columns("age").start


def rows_at(positions: np.ndarray, moments: np.ndarray, count: int) -> np.ndarray:
    """A history that makes frames start from these poses."""
    rows = np.zeros((count, FIX_WIDTH))
    rows[:, columns("status")], rows[:, columns("position")] = OK, positions
    rows[:, columns("moment")] = rows[:, columns("last_axis")] = moments
    return rows


@spliced
def fix_in(row: np.ndarray) -> Record:
    return row[:FIX_WIDTH].view(FIX)[0]


@kernel
def write_anchors(problem: Problem, fix: Record, row: np.ndarray) -> None:
    """Completes a row once its fix is written. The links must be at that fix."""
    count = len(problem.links)
    fix.iterations = problem.model.steps
    fix.all_zero = 1.0 if fix.status == NO_FIX and count_used(problem.links) > 0 else 0.0
    for anchor in range(count):
        link = problem.links[anchor]
        if link.used and link.reading != 0.0:
            fix.all_zero = 0.0
        misfit = math.nan if fix.status == NO_FIX else residual(link, load(fix.moment))
        row[FIX_WIDTH + anchor] = misfit
        row[FIX_WIDTH + count + anchor] = not link.used
