"""A long run of the localizer node, with malformed messages, dropouts, time jumps and faults.

    scripts/with-ros python benchmark/node_soak.py

The frames are simulated. The exit status is 1 if the node dies, an unusable frame gives a pose,
or over 1% of the frames with a fault that lasts give a wrong one.
"""

import itertools
import sys
from collections import Counter

import click
import numpy as np
import troubles
from geometry_msgs.msg import PoseWithCovarianceStamped
from harness import Session
from node_load import SITE, drain, resident_megabytes, send
from rich.console import Console
from rich.progress import track

from nf_localization.formats import load_site
from nf_localization.model import Site
from nf_localization.model.recording import Recording
from nf_localization.msg import AnchorAmplitudes, Fix
from nf_localization.nodes.common.conversions import (
    NANOSECONDS,
    amplitudes_message,
    nanoseconds_of,
    stamp_at,
    vector_of,
)
from nf_localization.simulation import Simulator

BLOCK = 2000
FAR_OUTSIDE = 50
"""The squared Mahalanobis error beyond which a pose counts as wrong."""


class Stream:
    """Blocks of messages. In each, time jumps once, and the coil moves on unheard for a while.

    Every other block is a walk of its own, with the next of the faults that last.
    """

    def __init__(self, site: Site, seed: int) -> None:
        self._site, self._simulator = site, Simulator(site)
        self._rng = np.random.default_rng(seed)
        self._turns = itertools.count()
        self.fault = ""

    def block(self, size: int) -> tuple[list[AnchorAmplitudes], dict[int, np.ndarray | None]]:
        """The messages, and by stamp the true position, or None where the frame is unusable."""
        recording = self._next_recording(size)
        frames = self._with_dropouts(recording.amplitudes)
        start = int(self._rng.integers(1, 100_000) * NANOSECONDS)
        messages, truths = [], {}
        for time, frame, position in zip(recording.t, frames, recording.positions, strict=True):  # type: ignore[arg-type]
            stamp, spoilt = start + round(time * NANOSECONDS), self._rng.random() < 0.02
            fields = self._malformed(frame) if spoilt else (frame, ())
            messages.append(amplitudes_message(stamp_at(stamp), *fields))
            truths[stamp] = None if spoilt or np.isnan(frame).all() else position
        return messages, truths

    def _next_recording(self, size: int) -> Recording:
        turn, is_faulty = divmod(next(self._turns), 2)
        if not is_faulty:
            self.fault = ""
            self._simulator.take(int(self._rng.integers(500)))
            return self._simulator.take(size)
        seed, seconds = int(self._rng.integers(2**32)), size / troubles.RATE
        choices = list(troubles.faults(self._site, seed, seconds).items())[1:]
        self.fault, settings = choices[turn % len(choices)]
        return troubles.walk(self._site, seed, seconds, **settings)

    def _with_dropouts(self, frames: np.ndarray) -> np.ndarray:
        """Single readings, one anchor for 200 frames, and all anchors for 20."""
        frames[self._rng.random(frames.shape) < 0.01] = np.nan
        one, every = self._rng.integers(len(frames), size=2)
        frames[one : one + 200, self._rng.integers(frames.shape[1])] = np.nan
        frames[every : every + 20] = np.nan
        return frames

    def _malformed(self, frame: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
        ids = self._site.ids
        kinds = [
            (frame[:-1], ()),
            (frame, (f"stranger{self._rng.integers(10**9)}", *ids[1:])),
            (frame, (ids[1], *ids[1:])),
            (np.append(frame[:-1], np.inf), ()),
            (np.zeros_like(frame), ()),
            (frame[:3], ids[:3]),
            (frame + 0j, ()),
        ]
        return kinds[self._rng.integers(len(kinds))]


def judge(pose: PoseWithCovarianceStamped, truth: np.ndarray | None) -> str:
    if truth is None:
        return "from an unusable frame"
    error = vector_of(pose.pose.pose.position) - truth
    squared = error @ np.linalg.solve(pose.pose.covariance.reshape(6, 6)[:3, :3], error)
    return "right" if squared <= FAR_OUTSIDE else "wrong"


@click.command(help=__doc__)
@click.option("--frames", type=click.IntRange(2 * BLOCK), default=300_000, show_default=True)
@click.option("--rate", type=click.FloatRange(1), default=500.0, show_default=True, help="Hz.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
def main(frames: int, rate: float, seed: int) -> None:
    stream, memory = Stream(load_site(SITE), seed), []
    statuses: Counter[str] = Counter()
    verdicts: Counter[str] = Counter()
    in_faults: Counter[str] = Counter()
    with Session() as ros:
        node = ros.start("localizer", site=SITE)
        fixes, poses = ros.listen(Fix, "fix"), ros.listen(PoseWithCovarianceStamped, "pose")
        publisher = ros.publisher(AnchorAmplitudes, "amplitudes")
        ros.spin(1.0)
        for sent in track(range(0, frames, BLOCK), "soaking", console=Console(stderr=True)):
            messages, truths = stream.block(min(BLOCK, frames - sent))
            send(publisher, messages, rate)
            drain(ros, fixes, poses)
            if not node.running:
                sys.exit(f"the node died after {sent} frames:\n{node.output}")
            statuses.update(fix.status for fix in fixes)
            judged = Counter(judge(p, truths[nanoseconds_of(p.header.stamp)]) for p in poses)
            verdicts.update(judged)
            if stream.fault:
                in_faults.update(frames=len(messages), wrong=judged["wrong"])
            fixes.clear()
            poses.clear()
            memory.append(resident_megabytes(node))
        exit_status = node.stop()
    click.echo(f"Frames: {frames} at {rate:g} Hz, of which {frames - statuses.total()} were lost")
    click.echo("Fixes: " + ", ".join(f"{n} {status}" for status, n in statuses.most_common()))
    click.echo(
        f"Poses: {verdicts.total()}, of which {verdicts['wrong']} have a squared Mahalanobis "
        f"error over {FAR_OUTSIDE} and {verdicts['from an unusable frame']} an unusable frame"
    )
    click.echo(
        f"Of {in_faults['frames']} frames with a fault, {in_faults['wrong']} gave a wrong pose"
    )
    click.echo(f"Memory: {memory[0]:.1f} MB after {BLOCK} frames, {memory[-1]:.1f} MB at the end")
    misled = verdicts["from an unusable frame"] or in_faults["wrong"] > 0.01 * in_faults["frames"]
    sys.exit(1 if exit_status or misled else 0)


if __name__ == "__main__":
    main()
