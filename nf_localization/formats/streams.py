"""The bytes of a file or of standard input, and the ways in which they may be compressed."""

import io
import os
import sys
import warnings
import zlib
from collections.abc import Callable
from importlib import import_module
from typing import Any

from nf_localization.model.errors import InputError, InputWarning

FilePath = str | os.PathLike[str]

COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}  # Python may be built without some
_MAGIC = {"gzip": b"\x1f\x8b\x08", "bz2": b"BZh91AY", "lzma": b"\xfd7zXZ\0"}


def is_standard_input(path: FilePath) -> bool:
    return os.fspath(path) == "-"


def input_name(path: FilePath) -> str:
    return "standard input" if is_standard_input(path) else os.fspath(path)


def open_bytes(path: FilePath) -> io.BufferedReader:
    if not is_standard_input(path):
        return io.BufferedReader(io.FileIO(os.fspath(path)))
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("- means standard input, but nothing is piped into it; name a file")
    return io.BufferedReader(_Source(sys.stdin.buffer.read, lambda: None))


def decompressed(binary: io.BufferedReader, path: FilePath) -> io.BufferedReader:
    """Goes by the content, since a pipe has no name. A file that is cut off gives what it has."""
    module = next((name for name, mark in _MAGIC.items() if binary.peek(8).startswith(mark)), "")
    if not module:
        return binary
    library = import_module(module)
    packed = library.open(binary)

    def read(size: int) -> bytes:
        try:
            return packed.read1(size)
        except EOFError:
            message = f"{input_name(path)}: the compressed file is cut off, and the rest is lost"
            warnings.warn(message, InputWarning, stacklevel=2)
            return b""
        except (OSError, zlib.error, getattr(library, "LZMAError", OSError)) as error:
            raise InputError(f"{input_name(path)}: it cannot be unpacked ({error})") from None

    return io.BufferedReader(_Source(read, binary.close))


class _Source(io.RawIOBase):
    """A stream made of two functions. It stays at its end once it has been there."""

    def __init__(self, read: Callable[[int], bytes], close: Callable[[], None]) -> None:
        self._read, self._close = read, close
        self._has_ended = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b"" if self._has_ended else self._read(len(buffer))
        self._has_ended = not data
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._close()
        super().close()
