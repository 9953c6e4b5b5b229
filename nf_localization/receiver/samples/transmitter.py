"""The samples that a transmitter plays, and their way to a device."""

import time
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

import numpy as np

from nf_localization.model.errors import InputError
from nf_localization.receiver.samples.alsa import AlsaStream

FADE = 0.5  # s. A tuned coil then rings up without a click, and an amplifier without a surge.


def carrier_blocks(
    frequencies: np.ndarray,
    outputs: np.ndarray,
    level: float,
    rate: int,
    instants: float,
    is_stopped: Callable[[], bool] = lambda: False,
) -> Iterator[np.ndarray]:
    """One carrier on each of the `outputs`. All have the phase 0 at the first sample.

    They fade out to end after `instants`, which may be infinite, or as soon as `is_stopped`.
    """
    start, fade = 0, round(FADE * rate)
    while start < instants:
        if is_stopped():
            instants = min(instants, start + min(start, fade))
        steps = np.arange(min(rate // 10, instants - start))
        # In floats, the phase would grow coarse within days.
        cycles = [float(Fraction(frequency) * start / rate % 1) for frequency in frequencies]
        ramp = np.minimum(np.minimum(start + steps, instants - 1 - start - steps) / fade, 1)
        waves = np.cos(2 * np.pi * (np.outer(steps, frequencies / rate) + cycles))
        block = np.zeros((len(steps), outputs.max() + 1))
        block[:, outputs] = level * np.sin(np.pi / 2 * ramp[:, None]) ** 2 * waves
        yield block
        start += len(steps)


def play(blocks: Iterable[np.ndarray], stream: AlsaStream) -> None:
    """Returns when the last sample has left the device."""
    encoding, pipe = stream.encoding, stream.process.stdin
    assert pipe
    try:
        for block in blocks:
            unused = encoding.channels - block.shape[1]
            data = memoryview(encoding.encode(np.pad(block, [(0, 0), (0, unused)])))
            while data:  # a signal may cut a write short
                data = data[pipe.write(data) :]
            stream.listen()
            if not stream.is_paced:
                time.sleep(len(block) / encoding.rate)
        pipe.close()
    except BrokenPipeError:
        pass
    if stream.process.wait():
        raise InputError("the device has stopped playing; is it unplugged?")
