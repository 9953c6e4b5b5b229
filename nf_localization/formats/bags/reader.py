"""Recordings from rosbag2, with no ROS installed."""

from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import numpy as np

from nf_localization.formats.bags.bag import Bag
from nf_localization.formats.bags.message_types import AMPLITUDES, ODOMETRY, TRUTH
from nf_localization.formats.bags.poses import (
    PoseTopic,
    companion_parts,
    latency_of,
    stamp_of,
    times_of,
)
from nf_localization.formats.bags.resampling import CLOCK_RESET
from nf_localization.formats.bags.topics import BagTopics, amplitudes_topic, companion_topics
from nf_localization.formats.frames import FrameAssembler
from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputError, warn_of_input
from nf_localization.model.recording import Recording
from nf_localization.model.site import Site, frames_at_once


def read_bag(
    path: FilePath, site: Site, topics: BagTopics, progress: Callable[[float], None]
) -> Iterator[Recording]:
    """One frame for each message of amplitudes. A malformed one has no readings."""
    try:
        with closing(Bag(path)) as bag:
            yield from _chunks(bag, site, topics, progress)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _chunks(
    bag: Bag, site: Site, topics: BagTopics, progress: Callable[[float], None]
) -> Iterator[Recording]:
    topic = amplitudes_topic(bag.topics(AMPLITUDES), topics.topic)
    companions = _companions(bag, topic, topics, site)
    frames, messages = _Frames(site), bag.messages(topic, AMPLITUDES)
    while batch := list(islice(messages, frames_at_once(site))):
        times = np.array([(received, stamp_of(message)) for received, message in batch])
        received, t = times_of(*times.T)
        parts = {"amplitudes": np.array([frames.assemble(message) for _, message in batch])}
        parts |= companion_parts(companions, received, t, site)
        if "odometry" in companions and frames.count == len(batch):
            _check_clocks(bag, companions["odometry"].latency - latency_of(received, t))
        yield Recording(t, **parts)
        progress(frames.count / bag.count(topic, AMPLITUDES))
    frames.report(bag.path, topic)


def _check_clocks(bag: Bag, lead: float) -> None:
    if abs(lead) > CLOCK_RESET:
        side = "after" if lead > 0 else "before"
        warn_of_input(
            f"{bag.path}: clocks differ: frames are stamped {abs(lead):.3g} s {side} the odometry "
            "that arrived with them; put both on one clock, with the same use_sim_time"
        )


def _companions(bag: Bag, topic: str, topics: BagTopics, site: Site) -> dict[str, PoseTopic]:
    """The poses that go with a topic of amplitudes, as far as the bag has them."""
    found = {}
    sources = companion_topics(bag.topics(TRUTH), bag.topics(ODOMETRY), topics, topic)
    for key, source in sources.items():
        poses, frame_ids = bag.poses(source, ODOMETRY if key == "odometry" else TRUTH)
        if key != "odometry" and (strange := frame_ids - {"", site.frame_id}):
            frames = f"its frame is {min(strange)!r:.40} and the site's is {site.frame_id!r}"
            warn_of_input(f"{bag.path}: {source} is ignored, as {frames}")
        else:
            found[key] = poses
    return found


class _Frames:
    """Assembles frames, and counts the malformed ones as the localizer node does."""

    def __init__(self, site: Site) -> None:
        self._assembler = FrameAssembler(site)
        self._empty = np.full(
            len(site.channels), np.nan, complex if site.amplitudes == "iq" else float
        )
        self.count = self._malformed = 0
        self._first_fault = ""

    def assemble(self, message: Any) -> np.ndarray:
        self.count += 1
        try:
            return self._assembler.assemble(
                message.anchor_ids, message.amplitudes, message.quadrature
            )
        except InputError as error:
            self._malformed += 1
            self._first_fault = self._first_fault or f"message {self.count}: {error}"
            return self._empty

    def report(self, path: FilePath, topic: str) -> None:
        if self._malformed == self.count > 0:
            raise InputError(f"no message on {topic} fits the site; {self._first_fault}")
        if self._malformed:
            warn_of_input(
                f"{path}: {self._malformed} of {self.count} messages on {topic} are malformed "
                f"and have no readings; the first is {self._first_fault}"
            )
