"""Reads a WAV file from front to back, so that it may be of any size, packed or a pipe.

Python's `wave` refuses EXTENSIBLE and RF64 files. Other libraries believe the length in the header,
which a recorder that was killed has not brought up to date.
"""

import io
import os
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from nf_localization.formats.streams import (
    FilePath,
    decompressed,
    input_name,
    is_standard_input,
    open_bytes,
)
from nf_localization.formats.wav.encodings import Encoding, SampleDecoder
from nf_localization.model.errors import InputError, warn_of_input
from nf_localization.model.progress import Progress, unreported

_WAV = re.compile(rb"(RIFF|RF64|BW64)....WAVE", re.DOTALL)
_OTHER_SOUND = {
    "FLAC": rb"fLaC",
    "Ogg": rb"OggS\0",
    "MP3": rb"ID3[\2\3\4]",
    "AIFF": rb"FORM....AIF",
    "CAF": rb"caff\0",
    "Wave64": rb"riff\x2e\x91",
    "big-endian WAV": rb"RIFX....WAVE",
}
_CHUNK_HEAD = re.compile(rb"[A-Za-z_][\w ]{3}...\0|ID3|TAG", re.DOTALL)
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WIDTHS = {_PCM: (2, 3, 4), _FLOAT: (4, 8)}
_UNKNOWN_SIZE = 0xFFFFFFFF
_BLOCK_BYTES = 1 << 22


def is_sound(head: bytes) -> bool:
    """Whether a file that begins so holds samples, in a format that we read or in another."""
    return bool(_WAV.match(head) or _other_format(head))


def holds_samples(path: FilePath) -> bool:
    """A file is judged by its content. A pipe can be read only once, so its name must tell."""
    if is_standard_input(path) or not os.path.isfile(path):
        return os.fspath(path).lower().endswith(".wav")
    with open_bytes(path) as file:
        try:
            return is_sound(decompressed(file, path).read(12))
        except InputError:
            return False


@contextmanager
def open_wav(path: FilePath) -> Iterator["WavReader"]:
    with open_bytes(path) as file:
        yield WavReader(file, path)


class WavReader:
    def __init__(self, file: io.BufferedReader, path: FilePath) -> None:
        self.name = input_name(path)
        self._packed, self._file = file, decompressed(file, path)
        self._file_size = os.path.getsize(path) if file.seekable() else 0
        self.encoding, self._data_size = self._read_header()

    def blocks(self, progress: Progress = unreported) -> Iterator[np.ndarray]:
        """All samples, as `Encoding.decode` gives them, a few megabytes at a time."""
        decoder, instants = SampleDecoder(self.encoding), 0
        for data in self._data():
            if len(block := decoder.feed(data)):
                instants += len(block)
                yield block
            if self._file_size:
                progress(self._packed.tell() / self._file_size)
        if not instants:
            raise InputError(f"{self.name}: there are no samples in this file")
        if self._file_size and instants != self._data_size // self.encoding.stride:
            warn_of_input(
                f"{self.name}: this file was cut off or never finished; all of its "
                f"{instants / self.encoding.rate:.2f} s were read"
            )

    def _data(self) -> Iterator[bytes]:
        """The samples go on beyond their stated size, unless another chunk begins there."""
        yield from self._pieces(self._data_size)
        after = self._file.read(9)
        padding = self._data_size % 2
        if not (_CHUNK_HEAD.match(after) or _CHUNK_HEAD.match(after, padding)):
            yield after
            yield from self._pieces(1 << 62)

    def _pieces(self, size: int) -> Iterator[bytes]:
        while size and (data := self._file.read(min(size, _BLOCK_BYTES))):
            size -= len(data)
            yield data

    def _read_header(self) -> tuple[Encoding, int]:
        head = self._file.read(12)
        if other := _other_format(head):
            raise InputError(
                f"{self.name}: this is {other}, but samples are read from WAV files; "
                "record as WAV, or convert a lossless file with sox"
            )
        if not _WAV.match(head):
            raise InputError(f"{self.name}: this is {'not a WAV file' if head else 'empty'}")
        chunks: dict[bytes, bytes] = {}
        while len(head := self._file.read(8)) == 8:
            kind, size = struct.unpack("<4sI", head)
            if kind == b"data" and len(chunks.get(b"fmt ", b"")) >= 16:
                if size == _UNKNOWN_SIZE and b"ds64" in chunks:
                    size = int.from_bytes(chunks[b"ds64"][8:16], "little")
                return self._encoding(chunks[b"fmt "]), size
            for piece in self._pieces(size + size % 2):
                if kind in (b"fmt ", b"ds64"):
                    chunks.setdefault(kind, piece)
        raise InputError(f"{self.name}: the header of this WAV file is damaged or cut off")

    def _encoding(self, chunk: bytes) -> Encoding:
        kind, channels, rate, _, stride, bits = struct.unpack_from("<HHIIHH", chunk)
        if kind == _EXTENSIBLE:
            kind = int.from_bytes(chunk[24:26], "little")
        if kind not in _WIDTHS or bits <= 8:
            raise InputError(
                f"{self.name}: its samples are compressed or too coarse; "
                "record 16, 24 or 32 bits, or floats"
            )
        width = stride // max(channels, 1)
        # arecord's S24_LE puts 24 bits at the low end of 32, where the standard has them on top.
        if chunk[:2] == b"\1\0" and (width, bits) == (4, 24):
            raise InputError(f"{self.name}: its 24 bits are padded; record as S24_3LE or S32_LE")
        if not rate or width * channels != stride or width not in _WIDTHS[kind] or bits > 8 * width:
            raise InputError(f"{self.name}: the header of this WAV file contradicts itself")
        return Encoding(rate, channels, width, kind == _FLOAT)


def _other_format(head: bytes) -> str:
    marks = _OTHER_SOUND.items()
    return next((name for name, mark in marks if re.match(mark, head, re.DOTALL)), "")
