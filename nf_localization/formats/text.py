"""Text files as editors, Windows and spreadsheets save them."""

import codecs
import difflib
import io
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

FilePath = str | os.PathLike[str]

GROUPED_DIGITS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # thousands to some, decimals to others

_LEGACY = "nf_localization.legacy"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def open_text(path: FilePath) -> TextIO:
    """Open UTF-8, UTF-16 or UTF-32 with any line ends. Other bytes are read as Windows-1252."""
    binary = io.BufferedReader(io.FileIO(os.fspath(path)))
    encoding = _encoding(binary.peek(256)[:256])
    errors = _LEGACY if encoding == "utf-8-sig" else "replace"
    return io.TextIOWrapper(binary, encoding=encoding, errors=errors)


def is_legacy(path: FilePath) -> bool:
    """Whether `open_text` has to guess the code page of this small file."""
    content = Path(path).read_bytes() if os.path.isfile(path) else b""
    is_utf8 = content.decode("utf-8", "ignore").encode() == content
    return not is_utf8 and _encoding(content[:256]) == "utf-8-sig"


def nearest(word: str, known: Iterable[str]) -> str:
    """The known word that is most like this one, or "" if none is near."""
    return "".join(difflib.get_close_matches(word[:100], list(known), n=1))


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even_zeros, odd_zeros = start[::2].count(0), start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8-sig"


def _read_as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY, _read_as_legacy)
