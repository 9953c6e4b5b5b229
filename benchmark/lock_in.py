"""The lock-in's speed beside SciPy's, and how its cost grows with inputs, carriers and rate.

    OPENBLAS_NUM_THREADS=1 scripts/with-ros python benchmark/lock_in.py

The contenders take turns, so that a change in the machine's speed hits all alike.
"""

import time
from collections.abc import Callable

import click
import numpy as np
from scipy.signal import resample_poly
from sound_cards import audio_site, sampled

from nf_localization.model import Site
from nf_localization.model.carriers import FRAME_RATE
from nf_localization.receiver.demodulation import judge_of
from nf_localization.receiver.samples.alsa import PERIOD
from nf_localization.receiver.samples.bank import LockInBank

SECONDS, ROUNDS = 20, 7


def lock_in(site: Site, samples: np.ndarray, rate: int, piece: float) -> Callable[[], object]:
    judge, step = judge_of(site), round(piece * rate)

    def run() -> None:
        receiver = LockInBank(site.of_agent("r1"), rate, samples.shape[1], judge)
        for start in range(0, len(samples), step):
            receiver.feed(samples[start : start + step])

    return run


def mixed_and_resampled(samples: np.ndarray, rate: int, carrier: float) -> np.ndarray:
    """It is told the carrier, and neither follows it nor looks at the noise."""
    oscillator = np.exp(-2j * np.pi * carrier / rate * np.arange(len(samples)))
    mixed = samples * oscillator.astype(np.complex64)[:, None]
    return resample_poly(mixed, 1, rate // FRAME_RATE, axis=0)


def core_seconds(*contenders: Callable[[], object], rounds: int = ROUNDS) -> np.ndarray:
    """The median processor time of each, over all threads."""
    durations = []
    for contender in contenders * rounds:
        start = time.process_time()
        contender()
        durations.append(time.process_time() - start)
    return np.median(np.reshape(durations, (rounds, -1)), axis=0)


@click.command()
def main() -> None:
    site = audio_site()
    samples, _ = sampled(site, SECONDS)
    ours, theirs = core_seconds(
        lock_in(site, samples, 48_000, 1.0), lambda: mixed_and_resampled(samples, 48_000, 19_000)
    )
    click.echo(f"One carrier on 12 inputs: {theirs / ours:.1f} times as fast as resample_poly\n")
    click.echo("| Inputs | Carriers | Rate | Share of a core, from a file | Live |")
    click.echo("|--:|--:|--:|--:|--:|")
    for anchors, transmit, rate in [
        *((count, False, 48_000) for count in (8, 16, 32, 64)),
        (16, False, 96_000),
        *((count, True, 48_000) for count in (8, 16, 32)),
        (64, True, 96_000),
    ]:
        site = audio_site(anchors, anchors_transmit=transmit)
        samples, _ = sampled(site, 5, sample_rate=rate)
        pieces = (lock_in(site, samples, rate, piece) for piece in (1.0, PERIOD))
        whole, live = core_seconds(*pieces, rounds=3) / 5
        sizes = (1, anchors) if transmit else (anchors, 1)
        click.echo(f"| {sizes[0]} | {sizes[1]} | {rate // 1000} kHz | {whole:.2%} | {live:.1%} |")


if __name__ == "__main__":
    main()
