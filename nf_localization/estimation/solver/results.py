"""How kernels hand back a fix: one row of floats, as that is the cheapest thing to allocate.

A row holds a FIX record, then each channel's residual, then 1 or 0 for its exclusion.
What follows is the memory of earlier frames, which the solver does not touch.
"""

import math
from itertools import compress

import numpy as np

from nf_localization.estimation.solver.problem import Problem, count_used, residual
from nf_localization.kernel.jit import Record, kernel, record, spliced
from nf_localization.model import Site
from nf_localization.model.pose import pose_table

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
    left_out=float,  # the part that this frame alone has blamed, or NOBODY
    suspect=float,  # where no pose fits: the part without which the rest fit best, or NOBODY
    pose=(float, (3, 3)),  # from here on: for the next frame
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


def rows_at(positions: np.ndarray, orientations: np.ndarray, count: int) -> np.ndarray:
    """A history that makes frames start from these poses. Orientations are as for `pose_table`."""
    rows, poses = np.zeros((count, FIX_WIDTH)), pose_table(positions, orientations)
    rows[:, columns("status")], rows[:, columns("position")] = OK, positions
    rows[:, columns("pose")], rows[:, columns("last_axis")] = poses.reshape(-1, 9), poses[..., 1, :]
    return rows


def names_of(site: Site, marks: np.ndarray) -> tuple[str, ...]:
    """Names the marked channels (C,): by their anchor or coil, if all of its channels are."""
    if len(site.channels) == len(site.ids):
        return tuple(compress(site.ids, marks.tolist()))
    table, coils = marks.reshape(len(site.ids), -1) > 0, [coil.id for coil in site.body.coils]
    anchors, whole_coils = table.min(axis=1), table.min(axis=0) & ~table.all()
    others = (table & ~anchors[:, None] & ~whole_coils).ravel()
    named = [*site.ids, *coils, *site.channels]
    return tuple(compress(named, [*anchors, *whole_coils, *others]))


@spliced
def fix_in(row: np.ndarray) -> Record:
    return row[:FIX_WIDTH].view(FIX)[0]


@kernel
def write_channels(problem: Problem, fix: Record, row: np.ndarray) -> None:
    """Completes a row once its fix is written. The links must be at that fix.

    A complex residual is given as its size, with the sign of its real part.
    """
    links, parts = problem.links, 1 + problem.model.has_phases
    count, fix.iterations = len(links) // parts, problem.model.steps
    fix.all_zero = 1.0 if fix.status == NO_FIX and count_used(links) > 0 else 0.0
    for index in range(count):
        link = links[parts * index]
        if link.used and link.size != 0.0:
            fix.all_zero = 0.0
        misfit = math.nan if fix.status == NO_FIX else residual(link)
        if parts == 2:
            misfit = math.copysign(
                math.sqrt(misfit**2 + residual(links[2 * index + 1]) ** 2), misfit
            )
        row[FIX_WIDTH + index] = misfit
        row[FIX_WIDTH + count + index] = not link.used
