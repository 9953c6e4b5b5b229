"""One line of a receiver, as docs/protocol.md defines it: checksummed, or plain numbers.

Errors begin with a fixed cause and a colon, so that they can be counted by cause.
"""

import math
import re
import zlib
from dataclasses import dataclass

import numpy as np

from nf_localization.formats.frames import FrameAssembler
from nf_localization.model.errors import InputError
from nf_localization.model.site import Site

MARK = b"$NF"
SEQUENCE_PERIOD = 2**16
MICROSECONDS_PERIOD = 2**30
"""Only the remainders count, so a device's counters may wrap at any higher power of two."""

_START = MARK + b"1 "
_CHECKSUM = re.compile(rb"(.*)\*([0-9A-Fa-f]{8})", re.DOTALL)
_COUNTER = re.compile(rb"\d{1,20}")
_NUMBER = re.compile(rb"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_MISSING = re.compile(rb"([+-]?(nan|inf|ovf))?", re.IGNORECASE)
_SEPARATOR = re.compile(rb"[ \t]*,[ \t]*|[ \t]+")


@dataclass(frozen=True)
class Packet:
    """What a checksummed line says. `frame` (C,) is in site order, and NaN where missing."""

    sequence: int
    microseconds: int
    frame: np.ndarray


class LineParser:
    """Reads lines, given without their ends. `scale` turns their numbers into the site's unit."""

    def __init__(self, site: Site, scale: float = 1.0) -> None:
        self._assembler = FrameAssembler(site)
        self._ids, self._scale = site.channels, scale
        self._parts = 2 if site.amplitudes == "iq" else 1

    def checksummed(self, line: bytes) -> Packet:
        """What stands before the last start mark is left over from something else."""
        fields = _verified(line).split()[1:]
        if len(fields) < 2 or not all(map(_COUNTER.fullmatch, fields[:2])):
            raise InputError(f"bad counters: {_shown(line)} needs two unsigned whole numbers")
        readings = [self._reading(field) for field in fields[2:]]
        ids, values = zip(*readings or [(self._ids[0], [math.nan] * self._parts)], strict=True)
        return Packet(int(fields[0]), int(fields[1]), self._frame(ids, np.array(values)))

    def plain(self, line: bytes) -> np.ndarray:
        cells = _SEPARATOR.split(line.strip(b" \t").removesuffix(b",").rstrip(b" \t"))
        try:
            values = [self._number(cell) for cell in cells]
        except InputError:
            raise InputError(f"not a frame: {_shown(line)}; begin messages with #") from None
        if len(values) != (expected := self._parts * len(self._ids)):
            raise InputError(f"wrong count: {len(values)} numbers where the site needs {expected}")
        return self._frame((), np.reshape(values, (-1, self._parts)))

    def _reading(self, field: bytes) -> tuple[str, list[float]]:
        id_, _, text = field.rpartition(b"=")
        values = [self._number(part) for part in text.split(b",")]
        if len(values) == 1 and math.isnan(values[0]):
            values *= self._parts
        if not id_ or len(values) != self._parts:
            form = "ID=I,Q, as the site has" if self._parts == 2 else "ID=VALUE, as the site lacks"
            raise InputError(f"bad reading: {_shown(field)} must be {form} `amplitudes: iq`")
        return id_.decode(errors="replace"), values

    def _number(self, text: bytes) -> float:
        if _NUMBER.fullmatch(text):
            return float(text) * self._scale
        if _MISSING.fullmatch(text):
            return math.nan
        raise InputError(f"bad reading: {_shown(text)} is not a number")

    def _frame(self, ids: tuple[str, ...], values: np.ndarray) -> np.ndarray:
        values[~np.isfinite(values).all(axis=1)] = np.nan
        return self._assembler.assemble(ids, *values.T)


def checksummed_line(packet: Packet, ids: tuple[str, ...]) -> bytes:
    readings = [f"{id_}={text}" for id_, text in zip(ids, _texts(packet.frame), strict=True)]
    body = _START + f"{packet.sequence} {packet.microseconds} {' '.join(readings)}".encode()
    return b"%s*%08X\r\n" % (body, zlib.crc32(body))


def plain_line(frame: np.ndarray) -> bytes:
    return ",".join(_texts(frame)).encode() + b"\r\n"


def nearest_congruent(difference: int, expected: int, period: int) -> int:
    """The number nearest to `expected` that equals `difference` modulo `period`."""
    return expected + (difference - expected + period // 2) % period - period // 2


def _texts(frame: np.ndarray) -> list[str]:
    if np.iscomplexobj(frame):
        return [f"{value.real!r},{value.imag!r}" for value in frame.tolist()]
    return list(map(repr, frame.tolist()))


def _verified(line: bytes) -> bytes:
    """From the start mark up to the asterisk."""
    start = line.rfind(_START)
    if start < 0:
        raise InputError(f"unknown protocol: {_shown(line)} does not begin with '$NF1 '")
    match = _CHECKSUM.fullmatch(line, start)
    if not match:
        raise InputError("no checksum: a line does not end in * and 8 hexadecimal digits")
    if zlib.crc32(match[1]) != int(match[2], 16):
        raise InputError("wrong checksum: a line was damaged, or its CRC-32 is miscalculated")
    return match[1]


def _shown(text: bytes) -> str:
    """Short, and safe for a terminal."""
    return repr(text[:40])[1:]
