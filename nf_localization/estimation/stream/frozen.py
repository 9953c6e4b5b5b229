"""Notices a receiver that has stopped measuring but keeps on sending.

A run of equal frames is frozen once it is too long for the stream's own habit. A coarse converter,
or a driver that sends each frame twice, repeats often and so earns a longer run. A stream that has
never changed, changes only now and then, or fits its poses exactly, is free of noise and sound.
"""

import math

import numpy as np

from nf_localization.kernel.jit import Record, inlined

_CHANCE = 1e-9  # that a sound stream is called frozen in a frame
_MEMORY = 200  # frames
_FEWEST_CHANGES = 10  # to know a habit at all
_FEWEST_REPEATS = 3  # a link that resends a frame once or twice is not frozen
_EXACT = 1e-4  # a chi² that noise does not give


@inlined
def note_repeats(raw: np.ndarray, links: np.ndarray, channels: np.ndarray, memory: Record) -> None:
    """Counts the `run` of frames that bring nothing new, and says whether this one is `frozen`.

    Each reading is set against its anchor's last, so a missing one does not end a run.
    """
    heard, changed = False, False
    for anchor in range(len(links)):
        size = abs(raw[anchor])
        if links[anchor].used and size < math.inf:
            heard, changed = heard or size > 0.0, changed or size != channels[anchor].level
    if not heard:  # no readings, or only zeros, which have their own verdict
        memory.frozen = 0.0
    elif not changed:
        memory.run += 1.0
        memory.frozen = 1.0 if _is_frozen(memory) else 0.0
    else:
        fade, run = 1.0 - 1.0 / _MEMORY, 0.0 if _is_frozen(memory) else memory.run
        memory.repeats = fade * memory.repeats + run
        memory.changes = fade * memory.changes + 1.0
        memory.run, memory.frozen = 0.0, 0.0


@inlined
def note_fit(chi2: float, memory: Record) -> None:
    """For each new frame that has a spare reading."""
    memory.exactness += 0.25 * ((1.0 if chi2 < _EXACT else 0.0) - memory.exactness)


@inlined
def _is_frozen(memory: Record) -> bool:
    share = (memory.repeats + 0.1) / (memory.repeats + memory.changes + 1e-9)
    return memory.run > 0.0 and share < 0.9 and is_too_long(memory.run, share, memory)


@inlined
def is_too_long(run: float, share: float, memory: Record) -> bool:
    """For a noisy stream in which this share of all values repeat the one before."""
    if run < _FEWEST_REPEATS or memory.changes < _FEWEST_CHANGES or memory.exactness > 0.5:
        return False
    return run * math.log(share) < math.log(_CHANCE)
