"""What a fix remembers of the frames before it. Zeros mean that there were none.

In a fix's row, the channels' columns are followed by a MEMORY, a HEALTH for each part, a CHANNEL
for each link and, on a site with delays, a TREND for each.
A fix that was solved cold may lack all that.
"""

import math

import numpy as np

from nf_localization.estimation.solver.problem import Problem, links_a_channel
from nf_localization.estimation.solver.results import FIX_WIDTH
from nf_localization.kernel.jit import Record, inlined, record, spliced
from nf_localization.model import Site

RIVALS = 5
MEMORY = record(
    clock=float,  # the sum of the steps
    step=float,  # from the frame before, s
    timed=float,  # 1 if that step is known from the stamps
    is_evidence=float,  # 1 if this frame shows something for the diagnosis to explain
    alarmed_since=float,
    alarmed_until=float,
    alarmed=float,  # 1 until then, and while the weights are widened
    was_lucky=float,  # see step.py
    masked=float,  # from here on: see health.py
    probation=float,
    probation_since=float,
    excess=float,
    failures=float,
    retry_at=float,
    run=float,  # frozen.py
    changes=float,
    repeats=float,
    exactness=float,
    frozen=float,
    rail=float,  # rails.py
    clipped_until=float,
    same_readings=float,
    readings=float,
    error=float,  # misfit.py
    excess_noise=float,
    margin=float,  # by which the weights raise the noise
    distrusted=float,
    has_worsened=float,
    evidence=(float, RIVALS),
    since=(float, RIVALS),
    hint=float,  # means.py
    hidden_error=float,
    shown_at=float,
    longest_hiding=float,
    roughness=float,
    gain=float,  # gain.py
    gain_rate=float,
    gain_covariance=(float, 3),
    gain_bias=float,
    gain_lag=float,
    gain_scatter=float,
)
HEALTH = record(
    evidence=float,
    masked_since=float,  # by the clock; 0 if it is not masked
    doubted_at=float,  # when it last had evidence against it
    severity=float,  # the mean square of its miss while masked, as a share of the field
)
CHANNEL = record(
    level=float,  # rails.py
    peak=float,
    top=float,
    run=float,
    residual=float,  # means.py
    average=float,
)
TREND = record(state=(float, 3), covariance=(float, (3, 3)), jerk=float)
_MEMORY_WIDTH, _HEALTH_WIDTH, _CHANNEL_WIDTH, _TREND_WIDTH = (
    each.itemsize // 8 for each in (MEMORY, HEALTH, CHANNEL, TREND)
)

PROOF = 16.0
"""The log likelihood ratio at which a change is believed: odds of ten million."""
HOLD = 5.0
"""Seconds of frames that must fit before an alarm ends. A walk's lucky stretches are shorter."""


@inlined
def cusum(evidence: float, log_ratio: float, most: float) -> float:
    """One step of Page's sum. Past the `most` that a frame counts, a larger ratio still leads."""
    if log_ratio > most:
        log_ratio = most + 0.1 * math.log(1.0 + min(log_ratio - most, 1e9))
    return min(max(evidence + log_ratio, 0.0), 2.0 * PROOF)


@inlined
def is_widened(memory: Record) -> bool:
    return memory.error > 0.0 or memory.excess_noise > 0.0


@inlined
def raise_alarm(memory: Record) -> None:
    """For a frame that shows a fault of the whole site."""
    memory.alarmed_until, memory.is_evidence = memory.clock + HOLD, 1.0


def bare_width(site: Site) -> int:
    """Of a row without memory."""
    return FIX_WIDTH + 2 * len(site.channels)


def row_width(site: Site) -> int:
    each = _CHANNEL_WIDTH + (_TREND_WIDTH if site.stacked("delay").any() else 0)
    links = links_a_channel(site) * len(site.channels)
    return bare_width(site) + _MEMORY_WIDTH + _HEALTH_WIDTH * _parts(site) + each * links


def _parts(site: Site) -> int:
    return len(site.anchors) + len(site.body.coils)


def column_of(member: str, site: Site) -> int:
    assert MEMORY.fields is not None
    return bare_width(site) + MEMORY.fields[member][1] // 8


def memory_of(row: np.ndarray, site: Site) -> Record:
    columns = row[bare_width(site) :][:_MEMORY_WIDTH]
    return (columns.view(MEMORY) if len(columns) else np.zeros(1, MEMORY))[0]


def health_of(row: np.ndarray, site: Site) -> np.ndarray:
    """(N,): that of the anchors."""
    return row[bare_width(site) + _MEMORY_WIDTH :][: _HEALTH_WIDTH * len(site.ids)].view(HEALTH)


def memories_of(rows: np.ndarray, site: Site) -> np.ndarray:
    """(M,), of rows that have a memory."""
    return rows[:, bare_width(site) :][:, :_MEMORY_WIDTH].copy().view(MEMORY)[:, 0]


@spliced
def inherit(
    problem: Problem, before: np.ndarray, row: np.ndarray
) -> tuple[Record, np.ndarray, np.ndarray, np.ndarray]:
    """Copies the memory, health, channels and trends into a new row, and returns them there."""
    start = FIX_WIDTH + 2 * len(problem.coils) * problem.model.coils
    old, new = before[start:], row[start:]
    if len(old) == len(new):
        for column in range(len(new)):
            new[column] = old[column]
    else:
        new[:] = 0.0
    middle = _MEMORY_WIDTH + _HEALTH_WIDTH * (len(problem.coils) + problem.model.coils)
    end = middle + _CHANNEL_WIDTH * len(problem.links)
    memory, health = new[:_MEMORY_WIDTH].view(MEMORY)[0], new[_MEMORY_WIDTH:middle].view(HEALTH)
    return memory, health, new[middle:end].view(CHANNEL), new[end:].view(TREND)
