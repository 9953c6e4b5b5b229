"""Text files as editors, Windows and spreadsheets save them."""

import codecs
import difflib
import io
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from nf_localization.formats.streams import FilePath as FilePath
from nf_localization.formats.streams import decompressed, input_name, open_bytes
from nf_localization.formats.wav.reader import is_sound
from nf_localization.model.errors import InputError

GROUPED_DIGITS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # thousands to some, decimals to others

_SAMPLE = 4096  # bytes that show the encoding
_LEGACY = "nf_localization.legacy"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def open_text(path: FilePath) -> TextIO:
    """A text file or standard input, which may be compressed."""
    return decoded(open_bytes(path), path)


def decoded(binary: io.BufferedReader, path: FilePath) -> TextIO:
    """UTF-8, UTF-16 or UTF-32 with any line ends. Other bytes are read as Windows-1252."""
    binary = decompressed(binary, path)
    start = binary.peek(_SAMPLE)[:_SAMPLE]
    if is_sound(start):
        raise InputError(
            f"{input_name(path)}: this holds samples, not text; `demodulate` makes frames of them"
        )
    encoding = _encoding(start)
    errors = _LEGACY if encoding == "utf-8-sig" else "replace"
    return io.TextIOWrapper(binary, encoding=encoding, errors=errors)


def is_legacy(path: FilePath) -> bool:
    """Whether `open_text` has to guess the code page of this small file."""
    content = Path(path).read_bytes() if os.path.isfile(path) else b""
    is_utf8 = content.decode("utf-8", "ignore").encode() == content
    return not is_utf8 and _encoding(content[:_SAMPLE]) == "utf-8-sig"


def nearest(word: str, known: Iterable[str]) -> str:
    """The known word that is most like this one, or "" if none is near."""
    return "".join(difflib.get_close_matches(word[:100], list(known), n=1))


def _encoding(start: bytes) -> str:
    """A serial log may begin with zeros and with what looks like a mark, but goes on without."""
    few_zeros, many_zeros = sorted([start[::2].count(0), start[1::2].count(0)])
    for mark, encoding in _MARKS:
        if start.startswith(mark) and many_zeros >= len(start) // 16:
            return encoding
    if many_zeros - few_zeros > len(start) / 4:
        return "utf-16-be" if start[::2].count(0) == many_zeros else "utf-16-le"
    return "utf-8-sig"


def _read_as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY, _read_as_legacy)
