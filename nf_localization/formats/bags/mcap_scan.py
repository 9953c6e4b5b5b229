"""An MCAP file from its start, for one that has no usable index. Importing this needs mcap."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from mcap.records import Channel, Chunk, Message, Schema
from mcap.stream_reader import StreamReader, breakup_chunk

from nf_localization.formats.bags import sqlite_storage

_BLOCK = 2**20
_CHUNK = 6  # the operation code of a chunk's record
_CHUNK_FIELDS = 49  # bytes before an uncompressed chunk's content; the last 12 are two lengths


class McapScan:
    """Iterates over the messages once. `is_whole` then tells whether all of the file was read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.is_whole = True

    def __iter__(self) -> Iterator[sqlite_storage.Message]:
        kinds: dict[int, str] = {}
        topics: dict[int, sqlite_storage.Topic] = {}
        for record in self._records():
            if isinstance(record, Schema):
                kinds[record.id] = record.name
            elif isinstance(record, Channel) and record.message_encoding == "cdr":
                topics[record.id] = record.topic, kinds.get(record.schema_id, "")
            elif isinstance(record, Message) and record.channel_id in topics:
                yield topics[record.channel_id], record.log_time, record.data

    def _records(self) -> Iterator[Any]:
        with self._path.open("rb") as file:
            end = _end_of_data(file)
            file.seek(start := 0)
            for record in self._until_damage(StreamReader(_Whole(file, end), emit_chunks=True)):
                start = file.tell()
                yield from self._content(record) if isinstance(record, Chunk) else [record]
            if not start:
                raise ValueError("it does not begin as an MCAP file does")
            file.seek(start)
            fields = file.read(_CHUNK_FIELDS)
            if len(fields) == _CHUNK_FIELDS and fields[0] == _CHUNK and not any(fields[-12:-8]):
                end = min(end, file.tell() + int.from_bytes(fields[-8:], "little"))
                yield from self._until_damage(StreamReader(_Whole(file, end), skip_magic=True))

    def _content(self, chunk: Chunk) -> list[Any]:
        try:
            return breakup_chunk(chunk, validate_crc=True)
        except Exception:  # each decompressor has its own
            self.is_whole = False
            return []

    def _until_damage(self, reader: StreamReader) -> Iterator[Any]:
        try:
            yield from reader.records
        except OSError:
            raise
        except Exception:
            self.is_whole = False


class _Whole(io.BytesIO):
    """Reads a file up to `end`, and never less than was asked for: mcap would not notice."""

    def __init__(self, file: IO[bytes], end: int) -> None:
        self._file, self._end = file, end

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= self._end - self._file.tell():
            raise EOFError
        return self._file.read(size)


def _end_of_data(file: IO[bytes]) -> int:
    """After a power cut, a file may go on with zeros that were never written."""
    for start in reversed(range(0, file.seek(0, io.SEEK_END), _BLOCK)):
        file.seek(start)
        if length := len(file.read(_BLOCK).rstrip(b"\0")):
            return start + length
    return 0
