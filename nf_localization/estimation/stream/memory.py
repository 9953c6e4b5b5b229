"""What a fix remembers of the frames before it. Zeros mean that there were none.

In a fix's row, the anchors' columns are followed by a MEMORY, then by a CHANNEL for each anchor
and, on a site with delays, by a TREND for each. A fix that was solved cold may lack all that.
"""

import math

import numpy as np

from nf_localization.estimation.solver.results import FIX_WIDTH
from nf_localization.kernel.jit import Record, inlined, record, spliced
from nf_localization.model import Site

RIVALS = 6
MEMORY = record(
    frames=float,
    stamp=float,  # of the latest, s; NaN if it had none
    clock=float,  # the sum of the steps
    step=float,  # from the frame before, s
    timed=float,  # 1 if that step is known from the stamps
    telling=float,  # 1 if this frame shows something for the diagnosis to explain
    run=float,  # from here on: see monitoring/frozen.py
    changes=float,
    repeats=float,
    exactness=float,
    frozen=float,
    rail=float,  # monitoring/rails.py
    clipped_until=float,
    same_readings=float,
    readings=float,
    error=float,  # monitoring/misfit.py
    excess_noise=float,
    distrusted=float,
    evidence=(float, RIVALS),
    since=(float, RIVALS),
    doubted=float,
    caution=float,  # monitoring/caution.py
    cautious_until=float,
    warned_until=float,
    roughness=float,  # monitoring/means.py
    pull=float,
    pull_variance=float,
    sharpness=float,
    gain=float,  # gain.py
    gain_rate=float,
    gain_covariance=(float, 3),
    gain_bias=float,
    gain_lag=float,
    gain_scatter=float,
)
CHANNEL = record(level=float, peak=float, top=float, run=float, residual=float, average=float)
TREND = record(state=(float, 3), covariance=(float, (3, 3)), jerk=float)
_MEMORY_WIDTH, _CHANNEL_WIDTH, _TREND_WIDTH = (r.itemsize // 8 for r in (MEMORY, CHANNEL, TREND))

HOLD = 5.0
"""Seconds of frames that must fit before an alarm ends. A walk's lucky stretches are shorter."""
_UNTIMED_STEP = 0.04  # s: frames without stamps count as 25 a second
_LONGEST_STEP = 1.0  # s: a silence is no evidence, however long


def bare_width(site: Site) -> int:
    """Of a row without memory."""
    return FIX_WIDTH + 2 * len(site.anchors)


def row_width(site: Site) -> int:
    each = _CHANNEL_WIDTH + (_TREND_WIDTH if site.stacked("delay").any() else 0)
    return bare_width(site) + _MEMORY_WIDTH + each * len(site.anchors)


def column_of(member: str, site: Site) -> int:
    assert MEMORY.fields is not None
    return bare_width(site) + MEMORY.fields[member][1] // 8


def memory_of(row: np.ndarray, site: Site) -> Record:
    columns = row[bare_width(site) :][:_MEMORY_WIDTH]
    return (columns.view(MEMORY) if len(columns) else np.zeros(1, MEMORY))[0]


def memories_of(rows: np.ndarray, site: Site) -> np.ndarray:
    """(M,), of rows that have a memory."""
    return rows[:, bare_width(site) :][:, :_MEMORY_WIDTH].copy().view(MEMORY)[:, 0]


@spliced
def inherit(
    before: np.ndarray, row: np.ndarray, anchors: int
) -> tuple[Record, np.ndarray, np.ndarray]:
    """Copies the memory, the channels and the trends into a new row, and returns them there."""
    start = FIX_WIDTH + 2 * anchors
    old, new = before[start:], row[start:]
    if len(old) == len(new):
        for column in range(len(new)):
            new[column] = old[column]
    else:
        new[:] = 0.0
    end = _MEMORY_WIDTH + _CHANNEL_WIDTH * anchors
    memory, channels = new[:_MEMORY_WIDTH].view(MEMORY)[0], new[_MEMORY_WIDTH:end].view(CHANNEL)
    return memory, channels, new[end:].view(TREND)


@inlined
def advance(memory: Record, stamp: float) -> None:
    step = stamp - memory.stamp if memory.frames > 0.0 else math.nan
    memory.timed = 1.0 if 0.0 < step <= _LONGEST_STEP else 0.0
    memory.step = min(step, _LONGEST_STEP) if step > 0.0 else _UNTIMED_STEP
    memory.clock += memory.step
    memory.stamp, memory.telling = stamp, 0.0
    memory.frames += 1.0
