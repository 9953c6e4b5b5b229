"""Recordings, whether CSV or rosbag2."""

from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from nf_localization.formats.bags.topics import BagTopics
from nf_localization.formats.outputs import BAG_SUFFIXES, text_output
from nf_localization.formats.plausibility import warn_of_implausible
from nf_localization.formats.tables.columns import TRIPLES
from nf_localization.formats.tables.recordings import read_csv, write_csv
from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputError
from nf_localization.model.recording import Recording
from nf_localization.model.site import Site

RECORDING_FORMATS = ("csv", "mcap", "sqlite3")


def read_recording(path: FilePath, site: Site, topics: BagTopics | None = None) -> Recording:
    """All frames of a CSV file or a bag."""
    return Recording.concatenate(stream_recording(path, site, topics))


def stream_recording(
    path: FilePath,
    site: Site,
    topics: BagTopics | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Iterator[Recording]:
    """The frames in chunks of bounded size. `progress` is told the fraction read so far."""
    topics = topics or BagTopics()
    if is_bag(path):
        chunks = bag_module("reader", path).read_bag(path, site, topics, progress)
    elif topics != BagTopics():
        raise InputError(f"{path}: only a bag has topics to choose from, and this is none")
    else:
        chunks = filter(len, read_csv(path, site, progress))
    first = next(chunks, None)
    if first is None:
        raise InputError(f"{path}: there are no frames in this recording")
    warn_of_implausible(first.amplitudes, site, path)
    yield first
    yield from chunks


def write_recording(
    recording: Recording | Iterable[Recording],
    site: Site,
    path: FilePath,
    file_format: str | None = None,
) -> None:
    """Write a recording or its chunks, whole or not at all.

    A name that ends in .mcap or .db3 makes a bag of one file. Any other makes a CSV file or, with
    the `file_format` "mcap" or "sqlite3", a bag's folder.
    """
    chunks = _checked([recording] if isinstance(recording, Recording) else recording, site, path)
    implied = BAG_SUFFIXES.get(Path(path).suffix)
    chosen = file_format or implied or "csv"
    if chosen not in RECORDING_FORMATS or chosen != (implied or chosen):
        allowed = implied or " or ".join(RECORDING_FORMATS)
        raise InputError(f"{path}: the format for this name must be {allowed}, not {chosen}")
    if chosen == "csv":
        with text_output(path) as file:
            write_csv(chunks, site, file)
    else:
        bag_module("writer", path).write_bag(chunks, site, path, chosen, not implied)


def _checked(chunks: Iterable[Recording], site: Site, path: FilePath) -> Iterator[Recording]:
    """Refuses what would not read back as it is."""
    first: list[str] | None = None
    for chunk in filter(len, chunks):
        present = [key for key in TRIPLES if getattr(chunk, key) is not None]
        if first is not None and present != first:
            raise InputError(f"{path}: all chunks must have the same parts; fill gaps with NaN")
        first = present
        for key, width in {"amplitudes": len(site.ids), **dict.fromkeys(present, 3)}.items():
            if (shape := np.shape(getattr(chunk, key))) != (len(chunk), width):
                raise InputError(f"{path}: {key} must have the shape (M, {width}), not {shape}")
        if np.iscomplexobj(chunk.amplitudes) != (site.amplitudes == "iq"):
            raise InputError(f"{path}: amplitudes must be complex if, and only if, the site has iq")
        if not np.isfinite(chunk.t).all():
            raise InputError(f"{path}: t is missing; give each frame its time in seconds")
        yield chunk
    if first is None:
        raise InputError(f"{path}: there are no frames to write")


def is_bag(path: FilePath) -> bool:
    """Whether an input is to be read as a bag, or else as text."""
    Path(path).stat()  # a missing input gets the same message in every format
    if Path(path).name == "metadata.yaml" or Path(path).suffix == ".zstd":
        raise InputError(f"{path}: this is a part of a bag; name the bag's folder")
    return Path(path).is_dir() or Path(path).suffix in BAG_SUFFIXES


def bag_module(name: str, path: FilePath) -> ModuleType:
    try:
        return import_module(f"nf_localization.formats.bags.{name}")
    except ImportError as error:
        if not (error.name or "").startswith("rosbags"):
            raise
        raise InputError(
            f"{path}: bags need rosbags; run `pip install 'rosbags>=0.11'`. If pip refuses, first "
            "run `python3 -m venv --system-site-packages ~/nf && source ~/nf/bin/activate`"
        ) from None
