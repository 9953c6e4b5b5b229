"""Writes samples as a WAV file of 24 bits, or as RF64 beyond the 4 GiB that WAV can hold."""

import os
import struct
from collections.abc import Iterable

import numpy as np

from nf_localization.formats.outputs import binary_output
from nf_localization.formats.streams import FilePath
from nf_localization.formats.wav.encodings import Encoding
from nf_localization.model.errors import InputError

SOFTWARE = b"nf_localization\0"
"""The header names this as the file's maker, which tells our files from measured ones."""
_PCM_GUID = bytes.fromhex("0100000000001000800000aa00389b71")
_OTHER_SOUND = (".flac", ".ogg", ".opus", ".mp3", ".m4a", ".aif", ".aiff", ".caf", ".w64", ".raw")
_LARGEST = 0xFFFFFFFF


def write_wav(
    blocks: Iterable[np.ndarray], rate: int, channels: int, instants: int, path: FilePath
) -> None:
    """`blocks` are each (any, `channels`), and have `instants` rows in all."""
    if os.fspath(path).lower().endswith(_OTHER_SOUND):
        raise InputError(f"{path}: samples are written only as WAV; end the name in .wav")
    encoding = Encoding(rate, channels, 3)
    with binary_output(path) as file:
        file.write(wav_header(encoding, instants))
        for block in blocks:
            file.write(encoding.encode(block))
        file.write(bytes(instants * encoding.stride % 2))


def wav_header(encoding: Encoding, instants: int) -> bytes:
    rate, stride, bits = encoding.rate, encoding.stride, 8 * encoding.width
    layout = struct.pack("<HHIIHH", 0xFFFE, encoding.channels, rate, rate * stride, stride, bits)
    chunks = _chunk(b"fmt ", layout + struct.pack("<HHI", 22, bits, 0) + _PCM_GUID)
    chunks += _chunk(b"LIST", b"INFO" + _chunk(b"ISFT", SOFTWARE))
    size = instants * stride
    total = len(b"WAVE") + len(chunks) + 8 + size + size % 2
    if total < _LARGEST:
        return _head(b"RIFF", total) + b"WAVE" + chunks + _head(b"data", size)
    sizes = _chunk(b"ds64", struct.pack("<QQQI", total + 36, size, instants, 0))
    return _head(b"RF64", _LARGEST) + b"WAVE" + sizes + chunks + _head(b"data", _LARGEST)


def _chunk(kind: bytes, content: bytes) -> bytes:
    return _head(kind, len(content)) + content


def _head(kind: bytes, size: int) -> bytes:
    return struct.pack("<4sI", kind, size)
