"""Notices a converter that clips. The residuals do not, as the pose follows the strongest reading.

A clipped reading is its anchor's largest so far, and repeats bit for bit in a noisy stream.
Once a run of those is too long for the stream's habit, every reading at that level is left out.
"""

import math

import numpy as np

from nf_localization.estimation.stream.frozen import is_too_long
from nf_localization.estimation.stream.memory import HOLD
from nf_localization.kernel.jit import Record, inlined, kernel

_SAME = 0.999  # a converter's two rails differ by one step, of at least 10 bits
_MEMORY = 25  # frames: the habit changes as soon as the coil stops
_COARSE = 0.5  # where more readings repeat, the noise is below one step, and a run means nothing
_KEPT = 0.9  # of a run, by a frame below the peak: a part of I + jQ clips only at some phases
_LOWEST_RAIL = 30.0  # in noise_std


@inlined
def drop_clipped(raw: np.ndarray, links: np.ndarray, channels: np.ndarray, memory: Record) -> bool:
    """`raw` is each anchor's reading as it was sent, or its larger part. True if one is dropped."""
    is_new, dropped, repeats, count = memory.run == 0.0, False, 0.0, 0.0
    for anchor in range(len(links)):
        link, channel, size = links[anchor], channels[anchor], abs(raw[anchor])
        if not (link.used and size < math.inf):
            continue
        channel.peak = max(channel.peak, size)
        at_peak = size > _SAME * channel.peak and link.size > _LOWEST_RAIL
        if is_new and at_peak:
            channel.run = channel.run + 1.0 if size == channel.top else 0.0
            channel.top = size
            if channel.run > 0.0 and _is_stuck(channel.run, memory):
                memory.rail = size
        elif is_new:
            channel.run *= _KEPT
            repeats, count = repeats + (size == channel.level), count + 1.0
        channel.level = size
        if at_peak and _SAME * memory.rail < size < memory.rail / _SAME:
            link.reading = link.size = math.nan
            link.vetoes, link.used, dropped = 1, False, True
            memory.clipped_until, memory.is_evidence = memory.clock + HOLD, 1.0
    fade = 1.0 - 1.0 / _MEMORY
    memory.same_readings = fade * memory.same_readings + repeats
    memory.readings = fade * memory.readings + count
    return dropped


@kernel
def _is_stuck(run: float, memory: Record) -> bool:
    share = (memory.same_readings + 0.1) / (memory.readings + 0.1)
    return share < _COARSE and is_too_long(run, share, memory)
