"""The messages of a bag, over all its files."""

import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from nf_localization.formats.bags.message_types import KINDS, typestore
from nf_localization.formats.bags.poses import PoseTopic, frame_name, pose_of, stamp_of
from nf_localization.formats.bags.sqlite_storage import Topic
from nf_localization.formats.bags.storage import Storage, bag_parts, open_part, plain_message
from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputError, InputWarning


class Bag:
    def __init__(self, path: FilePath) -> None:
        self.path = path
        parts, promised = bag_parts(Path(path))
        with ExitStack() as stack:
            self._parts = list(self._opened(parts, stack))
            self._stack = stack.pop_all()
        self._counts: Counter[Topic] = sum((Counter(p.counts) for p in self._parts), Counter())
        for (topic, kind), count in promised.items():
            if kind in KINDS and (lost := count - self._counts[topic, kind]) > 0:
                self._warn(f"{lost} of the {count} messages that it lists on {topic} are lost")

    def close(self) -> None:
        self._stack.close()

    def topics(self, kind: str) -> list[str]:
        return sorted(topic for topic, other in self._counts if other == kind)

    def count(self, topic: str, kind: str) -> int:
        return self._counts[topic, kind]

    def poses(self, topic: str, kind: str) -> tuple[PoseTopic, set[str]]:
        """With the frames that they are in."""
        spool = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        frame_ids: set[str] = set()

        def noted() -> Iterator[tuple[float, float, tuple[float, ...]]]:
            for received, message in self.messages(topic, kind):
                frame_ids.add(frame_name(message.header.frame_id))
                yield received, stamp_of(message), pose_of(message)

        return PoseTopic(noted(), spool), frame_ids

    def messages(self, topic: str, kind: str) -> Iterator[tuple[float, Any]]:
        """Each message, with the time at which the bag received it."""
        found = False
        with _damage_named():
            for part in (part for part in self._parts if part.counts.get((topic, kind))):
                for received_ns, data in part.messages((topic, kind)):
                    found = True
                    yield received_ns / 1e9, typestore().deserialize_cdr(plain_message(data), kind)
            if not found:
                raise LookupError(f"it lists messages on {topic}, but has none")

    def _opened(self, parts: list[Path], stack: ExitStack) -> Iterator[Storage]:
        """A recorder that is killed as it begins a new file leaves that one unreadable."""
        for part in parts:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            try:
                with _damage_named():
                    storage = stack.enter_context(closing(open_part(part, scratch)))
            except _Damage:
                if part == parts[0]:
                    raise
                self._warn(f"its part {part.name} cannot be read, and is lost")
            else:
                yield storage

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", InputWarning, stacklevel=3)


class _Damage(InputError):
    pass


@contextmanager
def _damage_named() -> Iterator[None]:
    """A damaged bag fails anywhere in rosbags, SQLite or a decompressor, with their own errors."""
    try:
        yield
    except (OSError, InputError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())
        raise _Damage(
            f"the bag cannot be read ({cause:.200}); try `mcap recover`, or `.recover` in sqlite3"
        ) from None
