"""Recordings from rosbag2, with no ROS installed."""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import Reader

from nf_localization.formats.bags.message_types import AMPLITUDES, ODOMETRY, TRUTH, typestore
from nf_localization.formats.bags.paths import BagPath
from nf_localization.formats.bags.poses import PoseTopic, stamp_of, times_of
from nf_localization.formats.bags.topics import BagTopics, amplitudes_topic, side_topic
from nf_localization.formats.frames import FrameAssembler
from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputError, InputWarning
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
    bag: "Bag", site: Site, topics: BagTopics, progress: Callable[[float], None]
) -> Iterator[Recording]:
    topic = amplitudes_topic(bag.topics(AMPLITUDES), topics.topic)
    companions = _companions(bag, topic, topics, site)
    frames, messages = _Frames(site), bag.messages(topic, AMPLITUDES)
    while batch := list(islice(messages, frames_at_once(site))):
        times = np.array([(received, stamp_of(message)) for received, message in batch])
        received, t = times_of(*times.T)
        parts = {"amplitudes": np.array([frames.assemble(message) for _, message in batch])}
        for name, poses in companions.items():
            if name == "truth":
                parts["positions"], parts["axes"] = poses.coil_at(received, t)
            else:
                parts[name] = poses.base_at(received, t)
        yield Recording(t, **parts)
        progress(frames.count / bag.count(topic))
    frames.report(bag.path, topic)


def _companions(bag: "Bag", topic: str, topics: BagTopics, site: Site) -> dict[str, PoseTopic]:
    """The poses that go with a topic of amplitudes, as far as the bag has them."""
    found = {}
    for key, kind, name, wanted in (
        ("truth", TRUTH, "truth", topics.truth_topic),
        ("base_poses", TRUTH, "base_truth", ""),
        ("odometry", ODOMETRY, "odom", topics.odom_topic),
    ):
        if source := side_topic(bag.topics(kind), wanted, name, topic):
            poses = bag.poses(source, kind)
            if kind == TRUTH and (strange := poses.frame_ids - {"", site.frame_id}):
                frames = f"its frame is {min(strange)!r:.40} and the site's is {site.frame_id!r}"
                _warn(f"{bag.path}: {source} is ignored, as {frames}")
            else:
                found[key] = poses
    return found


class Bag:
    def __init__(self, path: FilePath) -> None:
        self.path = path
        if Path(path).is_dir() and not Path(path, "metadata.yaml").exists():
            raise InputError("this folder has no metadata.yaml; name a bag, or its .mcap or .db3")
        with _damage_named():
            self._reader = Reader(BagPath(path))
            self._reader.open()
        self._spools = ExitStack()

    def close(self) -> None:
        self._spools.close()
        self._reader.close()

    def topics(self, kind: str) -> list[str]:
        return sorted(
            {c.topic for c in self._reader.connections if c.msgtype == kind and c.msgcount}
        )

    def count(self, topic: str) -> int:
        return sum(c.msgcount for c in self._reader.connections if c.topic == topic)

    def poses(self, topic: str, kind: str) -> PoseTopic:
        spool = self._spools.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        return PoseTopic(self.messages(topic, kind), spool)

    def messages(self, topic: str, kind: str) -> Iterator[tuple[float, Any]]:
        """Each message, with the time at which the bag received it."""
        wanted = [c for c in self._reader.connections if (c.topic, c.msgtype) == (topic, kind)]
        found = False
        with _damage_named():
            for _, received_ns, data in self._reader.messages(wanted):
                found = True
                yield received_ns / 1e9, typestore().deserialize_cdr(data, kind)
            if not found:
                raise LookupError(f"it lists messages on {topic}, but has none")


class _Frames:
    """Assembles frames, and counts the malformed ones as the localizer node does."""

    def __init__(self, site: Site) -> None:
        self._assembler = FrameAssembler(site)
        self._empty = np.full(len(site.ids), np.nan, complex if site.amplitudes == "iq" else float)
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
            _warn(
                f"{path}: {self._malformed} of {self.count} messages on {topic} are malformed "
                f"and have no readings; the first is {self._first_fault}"
            )


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def _damage_named() -> Iterator[None]:
    """A damaged bag fails anywhere in rosbags, SQLite or a decompressor, with their own errors."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())
        raise InputError(
            f"the bag cannot be read ({cause:.200}); if recording was interrupted, "
            "try `ros2 bag reindex` or `mcap recover`"
        ) from None
