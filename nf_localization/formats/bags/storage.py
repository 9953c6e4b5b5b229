"""The files of a bag. Their own content counts, since metadata.yaml may differ or be absent."""

import re
import shutil
import sqlite3
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType

import yaml
from rosbags.rosbag2 import Reader

from nf_localization.formats.bags.sqlite_storage import (
    SqliteStorage,
    Topic,
    readable_messages,
    stored,
    with_journal,
)
from nf_localization.formats.extras import import_extra
from nf_localization.model.errors import InputError, warn_of_input

_PART = re.compile(r"(.*?)(?:_(\d+))?\.(mcap|db3)(\.zstd)?")
_ZSTD = b"\x28\xb5\x2f\xfd"  # no CDR message begins so


class McapStorage:
    def __init__(self, path: Path) -> None:
        self._reader = Reader(path)
        self._reader.open()
        self.counts: dict[Topic, int] = Counter()
        for connection in self._reader.connections:
            if getattr(connection.ext, "serialization_format", "") == "cdr":
                self.counts[connection.topic, connection.msgtype] += connection.msgcount

    def messages(self, topic: Topic) -> Iterator[tuple[int, bytes]]:
        wanted = [c for c in self._reader.connections if (c.topic, c.msgtype) == topic]
        return ((received, data) for _, received, data in self._reader.messages(wanted))

    def close(self) -> None:
        self._reader.close()


Storage = McapStorage | SqliteStorage


def bag_parts(path: Path) -> tuple[list[Path], dict[Topic, int]]:
    """The files in their order, and the count of messages that the metadata promise."""
    if not path.is_dir():
        return [path], {}
    listed, promised = _metadata(path / "metadata.yaml")
    parts = {
        file.name.removesuffix(".zstd"): (match[1], int(match[2] or 0), file)
        for file in sorted(path.iterdir(), reverse=True)  # a packed twin may be unfinished
        if (match := _PART.fullmatch(file.name)) and not file.name.startswith(".")
    }
    if absent := [name for name in listed if name not in parts]:
        warn_of_input(f"{path}: its part {absent[0]} is missing")
    stems = {parts[name][0] for name in listed if name in parts} or {p[0] for p in parts.values()}
    if not stems:
        raise InputError("this folder has no .mcap or .db3 file; name a bag, or a recording's file")
    if len(stems) > 1 and not listed:
        raise InputError("this folder has no metadata.yaml, and several bags; name one's file")
    if len(stems) > 1:
        return [parts[name][2] for name in listed if name in parts], promised
    return [file for stem, _, file in sorted(parts.values()) if stem in stems], promised


def open_part(path: Path, scratch: Path) -> Storage:
    """What cannot be read in place is copied into `scratch`, an empty folder, as far as it goes."""
    name, path = path, _unpacked(path, scratch) if path.suffix == ".zstd" else path
    path.open("rb").close()  # the libraries would take a lack of permission for damage
    if path.suffix == ".db3":
        path = with_journal(path, scratch)
        with suppress(sqlite3.DatabaseError):
            return SqliteStorage(path)
        storage, is_whole = stored(readable_messages(path, scratch), scratch / "saved.db3"), False
    else:
        with suppress(Exception):  # rosbags fails in many ways on what it does not expect
            return McapStorage(path)
        module = import_extra("nf_localization.formats.bags.mcap_scan", f"{path.name} needs")
        scan = module.McapScan(path)
        storage, is_whole = stored(scan, scratch / "saved.db3"), scan.is_whole
    if not is_whole:
        count = sum(storage.counts.values())
        warn_of_input(
            f"{name}: the file is cut off or damaged; {count} messages are read, any others lost"
        )
    return storage


def plain_message(data: bytes) -> bytes:
    """A recorder may compress each message on its own."""
    return _zstd().decompress(data) if data[:4] == _ZSTD else data


def _metadata(path: Path) -> tuple[list[str], dict[Topic, int]]:
    try:
        entries = yaml.safe_load(path.read_bytes())["rosbag2_bagfile_information"]
        names = [Path(name).name.removesuffix(".zstd") for name in entries["relative_file_paths"]]
        return names, {
            (each["topic_metadata"]["name"], each["topic_metadata"]["type"]): int(
                each["message_count"]
            )
            for each in entries["topics_with_message_count"]
        }
    except (FileNotFoundError, yaml.YAMLError, LookupError, TypeError, ValueError):
        return [], {}


def _unpacked(path: Path, scratch: Path) -> Path:
    with _zstd().open(path, "rb") as packed, (scratch / path.stem).open("wb") as file:
        shutil.copyfileobj(packed, file)
    return scratch / path.stem


def _zstd() -> ModuleType:
    """Whichever came with Python or with rosbags."""
    with suppress(ImportError):
        return import_module(
            "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
        )
    return import_module("zstandard")
