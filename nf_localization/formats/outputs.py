"""Outputs that are written whole or not at all, and never over an input."""

import io
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from itertools import filterfalse
from pathlib import Path
from typing import BinaryIO, TextIO

from nf_localization.formats.streams import COMPRESSORS, FilePath, is_standard_input
from nf_localization.model.errors import InputError

_STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")
BAG_SUFFIXES = {".mcap": "mcap", ".db3": "sqlite3"}
_PICTURES = "png|pdf|svg|jpe?g"
_SOUNDS = "wav|flac|mp3|ogg|aiff?"
_NEVER_WRITTEN = "xls[xmb]?|ods|zip|tar|tgz|7z|zstd?|lz4|parquet|mat|np[yz]|h5|hdf5|json|xml|bag"


def check_outputs(outputs: Iterable[FilePath | None], inputs: Iterable[FilePath | None]) -> None:
    """Refuse, before any work, outputs that cannot be written or would replace what is needed."""
    files = ("/dev/stdin" if is_standard_input(p) else p for p in inputs if p is not None)
    taken = [(Path(path), f"the input {path}") for path in files]
    given = [output for output in outputs if output is not None]
    if sum(os.fspath(output) in _STANDARD_OUTPUT for output in given) > 1:
        raise InputError("only one output can go to standard output; name a file for the others")
    for output in filterfalse(is_stream, given):
        target = _resolved(output)
        for other, role in taken:
            if _overwrites(target, _resolved(other)):
                raise InputError(f"{output}: this would overwrite {role}; choose another name")
        _check_writable(output, target)
        _check_ending(output, _NEVER_WRITTEN)
        taken.append((target, "another output"))


def check_unused(path: FilePath) -> None:
    """Refuse to replace a file that has any content."""
    if not is_stream(path) and os.path.isfile(path) and os.path.getsize(path):
        raise InputError(f"{path}: this file exists; choose another name, or give --force")


def is_stream(path: FilePath) -> bool:
    """Whether this is standard output, a pipe or a device, which cannot be replaced."""
    special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return special or os.fspath(path) in _STANDARD_OUTPUT


@contextmanager
def staged_output(path: FilePath) -> Iterator[Path]:
    """A path of the same name at which to write a file or a folder.

    It takes the place of `path` if the block succeeds, and is removed if not.
    """
    with _named_errors(path):
        if is_stream(path):
            with tempfile.TemporaryDirectory() as folder:
                yield (draft := Path(folder, "output"))
                with draft.open("rb") as source, open(_descriptor_or(path), "wb") as stream:
                    shutil.copyfileobj(source, stream)
            return
        target = _resolved(path)
        _check_writable(path, target)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as folder:
            yield (draft := Path(folder, target.name))
            commit(draft, target)


@contextmanager
def text_output(path: FilePath) -> Iterator[TextIO]:
    """A UTF-8 file under `staged_output`, compressed if its name says so.

    A stream is written as the text comes.
    """
    check_text_name(path)
    if os.fspath(path) in _STANDARD_OUTPUT:
        if isinstance(sys.stdout, io.TextIOWrapper):  # its locale may lack the letters of an id
            sys.stdout.reconfigure(encoding="utf-8")
        yield sys.stdout
        sys.stdout.flush()
    elif is_stream(path):
        with _named_errors(path), open(path, "w", encoding="utf-8", newline="") as file:
            yield file
    else:
        library = import_module(COMPRESSORS.get(Path(path).suffix.lower(), "io"))
        with (
            staged_output(path) as draft,
            library.open(draft, "wt", encoding="utf-8", newline="") as file,
        ):
            yield file


@contextmanager
def binary_output(path: FilePath) -> Iterator[BinaryIO]:
    """A file under `staged_output`. A stream is written as the bytes come."""
    if is_stream(path):
        with _named_errors(path), open(_descriptor_or(path), "wb") as stream:
            yield stream
    else:
        with staged_output(path) as draft, draft.open("wb") as file:
            yield file


def check_text_name(path: FilePath) -> None:
    if _ending(path) in BAG_SUFFIXES or os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"{path}: this names a bag or a folder, but the output is a text file")
    _check_ending(path, f"{_NEVER_WRITTEN}|{_PICTURES}|{_SOUNDS}")


def _check_ending(path: FilePath, refused: str) -> None:
    if re.fullmatch(refused, (ending := _ending(path))[1:]):
        raise InputError(
            f"{path}: this output cannot be written as {ending}; end a table's name in .csv, which "
            "spreadsheets open, or in .csv.gz, and a site's in .yaml"
        )


def _ending(path: FilePath) -> str:
    """That of the content, under any compression."""
    name = Path(Path(path).name.lower())
    return (Path(name.stem) if name.suffix in COMPRESSORS else name).suffix


def _resolved(path: FilePath) -> Path:
    return Path(os.path.realpath(path))


def _descriptor_or(path: FilePath) -> FilePath | int:
    """Opening standard output anew would truncate a file that it appends to."""
    return os.dup(1) if os.fspath(path) in _STANDARD_OUTPUT else path


def _overwrites(target: Path, other: Path) -> bool:
    """The same file by any name, a file of a folder that is an input, or a bag's metadata."""
    if not (target.exists() and other.exists()):
        return target == other
    if other.suffix in BAG_SUFFIXES and target == other.with_name("metadata.yaml"):
        return True
    return target.samefile(other) or other in target.parents


def _check_writable(path: FilePath, target: Path) -> None:
    if not os.fspath(path):
        raise InputError("an output's name is empty; name a file, or - for standard output")
    if target.is_dir():
        raise InputError(f"{path}: this is an existing folder; choose another name")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist; create it first")
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise InputError(f"{path}: no permission to write here; choose another place")


def commit(draft: Path, target: Path) -> None:
    """Once the draft is safely on the disk, it takes the place of the target."""
    for file in [draft] if draft.is_file() else draft.iterdir():
        with file.open("r+b") as written:
            os.fsync(written.fileno())
    if target.is_file():
        shutil.copymode(target, draft)
    draft.replace(target)


@contextmanager
def _named_errors(path: FilePath) -> Iterator[None]:
    """A full disk raises an error that names no file."""
    try:
        yield
    except OSError as error:
        if error.errno and error.filename is None:
            error.filename = os.fspath(path)
        raise
