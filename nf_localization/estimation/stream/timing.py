"""The rule for time: which frame a frame follows, and when a stream starts afresh."""

import math

import numpy as np

from nf_localization.estimation.solver.results import fix_in
from nf_localization.kernel.jit import Record, inlined, spliced
from nf_localization.kernel.vectors import load, store

_LATEST = 0.5  # s by which a frame may be late, as the tracker allows by default
_UNTIMED_STEP = 0.04  # s: frames without stamps count as 25 a second
_LONGEST_STEP = 1.0  # s: a silence is no evidence, however long


@spliced
def follow(
    results: np.ndarray,
    history: np.ndarray,
    no_history: np.ndarray,
    stamps: np.ndarray,
    index: int,
    sequential: bool,
) -> np.ndarray:
    """Stamps the result at `index`, and returns the row of the fix that it follows.

    That is the result before if `sequential`, or else `history`, one row for all or one each.
    A frame that is out of order keeps what the stream knows. The stream starts afresh if time goes
    back to its beginning, or far back and beyond the last frame but one.
    """
    before = results[index - 1] if sequential and index > 0 else history[index % len(history)]
    stamp, previous = stamps[index] if len(stamps) else math.nan, fix_in(before)
    last, last_but_one, first = load(previous.stamps)
    if stamp <= first < last or (stamp < last - _LATEST and not stamp > last_but_one):
        before, previous = no_history, fix_in(no_history)
    fix = fix_in(results[index])
    fix.age = previous.age + 1.0
    store(fix.stamps, (stamp, last, first) if previous.age > 0.0 else (stamp, math.nan, stamp))
    return before


@inlined
def advance(memory: Record, fix: Record) -> None:
    step = fix.stamps[0] - fix.stamps[1]
    memory.timed = 1.0 if 0.0 < step <= _LONGEST_STEP else 0.0
    memory.step = min(step, _LONGEST_STEP) if step > 0.0 else _UNTIMED_STEP
    memory.clock += memory.step
    memory.is_evidence = 0.0
