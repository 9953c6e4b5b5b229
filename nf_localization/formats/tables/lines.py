"""The lines of a text file or a sheet, without what a terminal or LabVIEW has put around them."""

import io
import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import TextIO

from nf_localization.formats.limits import MAX_LINE_CHARACTERS, MAX_TITLE_LINES
from nf_localization.formats.streams import FilePath, input_name, open_bytes
from nf_localization.formats.tables.header import Likeness
from nf_localization.formats.tables.sheets import is_workbook, open_sheet
from nf_localization.formats.text import decoded
from nf_localization.model.errors import InputError, InputWarning

_HEAD = 2 * MAX_TITLE_LINES  # so there are rows to judge by, under the longest title
_CLOCK = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d(?:[.,]\d+)?"
# The Arduino monitor and PlatformIO write an arrow; Tera Term and minicom write brackets.
_STAMP = re.compile(rf"({_CLOCK}) -?> ?|\[({_CLOCK})\] ?")
_PUTTY_BANNER = "=~=~=~="
_COLOUR = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")
_LABVIEW_END = "***End_of_Header***"
_LABVIEW_ENTRY = re.compile(r"(?!X_Value)[A-Za-z*]")
_LABVIEW_PERIOD = re.compile(r"Delta_X(?:\t(\d+[.,]?\d*(?:E[-+]?\d+)?)|,(\d+\.?\d*))")


class Lines:
    """Iterates once. `head` has the first lines beforehand, to tell what kind of file this is.

    `number`, `ended` and `stamp` are those of the latest line: its place, whether it had a line
    end, and the time that a terminal wrote before it. `period` is in seconds, or 0 if not stated.
    """

    def __init__(self, name: str, texts: Iterator[str], fraction: Callable[[], float]) -> None:
        self.name, self.fraction = name, fraction
        start = list(islice(texts, _HEAD))
        self.is_stamped = 2 * sum(map(bool, map(_STAMP.match, start))) > sum(
            bool(text.strip()) for text in start
        )
        self.is_log = self.is_stamped or name.lower().endswith(".log") or any(map(_is_noise, start))
        self._is_labview = any(text.startswith(_LABVIEW_END) for text in start)
        periods = [found[1] or found[2] for found in map(_LABVIEW_PERIOD.match, start) if found]
        self.period = float(periods[0].replace(",", ".")) if periods else 0.0
        self.head = list(map(self._bare, start))
        self.number, self.ended, self.stamp = 0, True, ""
        self._texts = self._counted(chain(start, texts))
        self._skipped, self._first_skipped = 0, (0, "")

    def __iter__(self) -> Iterator[str]:
        return self._texts

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {message}")

    def warn(self, line: int, message: str) -> None:
        warnings.warn(f"{self.name}, line {line}: {message}", InputWarning, stacklevel=2)

    def skip(self, cause: str) -> None:
        """Notes that the latest line of a log is no frame."""
        if not self._skipped:
            self._first_skipped = self.number, cause
        self._skipped += 1

    def report_skipped(self, kept: int) -> None:
        line, cause = self._first_skipped
        if self._skipped and not kept:
            raise self.error(line, f"{cause}; no other line is a frame either")
        if self._skipped:
            others = f", as are {self._skipped - 1} more" if self._skipped > 1 else ""
            self.warn(line, f"{cause}; this line is left out{others}, and {kept} are read")

    def _counted(self, texts: Iterator[str]) -> Iterator[str]:
        for text in texts:
            self.number += 1
            self.ended = text.endswith("\n")
            yield self._bare(text)

    def _bare(self, text: str) -> str:
        if self._is_labview and _LABVIEW_ENTRY.match(text):
            return "\n"
        if not self.is_log:
            return text
        if self.is_stamped and (stamp := _STAMP.match(text)):
            self.stamp, text = stamp[1] or stamp[2], text[stamp.end() :]
        return "\n" if text.startswith(_PUTTY_BANNER) else _COLOUR.sub("", text)


@contextmanager
def open_lines(path: FilePath, likeness: Likeness) -> Iterator[Lines]:
    """`likeness` rates a row as the header, which chooses among a workbook's sheets."""
    name = input_name(path)
    with open_bytes(path) as binary:
        if is_workbook(binary, name):
            with open_sheet(binary, name, likeness) as sheet:
                yield Lines(*sheet)
        else:
            with decoded(binary, path) as file:
                yield Lines(name, _bounded_lines(file, name), lambda: _fraction_read(binary))


def _bounded_lines(file: TextIO, name: str) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS + 1), ""), 1):
        if line.endswith("\n"):
            yield line
        elif line := line.rstrip("\0\x1a"):  # a power cut pads with zeros; DOS ends with Ctrl-Z
            if len(line) > MAX_LINE_CHARACTERS:
                limit = f"a line may have at most {MAX_LINE_CHARACTERS:,} characters"
                raise InputError(f"{name}, line {number}: {limit}")
            yield line


def _fraction_read(binary: io.BufferedReader) -> float:
    size = os.fstat(binary.fileno()).st_size if binary.seekable() else 0
    return binary.tell() / size if size else 0.0


def _is_noise(text: str) -> bool:
    return text.startswith(_PUTTY_BANNER) or "\0" in text or "\x1b" in text
