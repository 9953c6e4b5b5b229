"""Recordings, whether tables, logs or rosbag2."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np

from nf_localization.formats.bags.topics import BagTopics
from nf_localization.formats.columns.poses import POSES
from nf_localization.formats.columns.recordings import Columns
from nf_localization.formats.extras import import_extra
from nf_localization.formats.logs.reader import log_format, read_log
from nf_localization.formats.outputs import BAG_SUFFIXES, check_text_name, text_output
from nf_localization.formats.plausibility import warn_of_implausible
from nf_localization.formats.settings import ReadSettings
from nf_localization.formats.streams import input_name, is_standard_input
from nf_localization.formats.tables.header import find_header
from nf_localization.formats.tables.lines import open_lines
from nf_localization.formats.tables.reader import TableReader
from nf_localization.formats.tables.recordings import read_table, write_csv
from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputError
from nf_localization.model.recording import Recording
from nf_localization.model.site import Site

RECORDING_FORMATS = ("csv", "mcap", "sqlite3")


def read_recording(path: FilePath, site: Site, topics: BagTopics | None = None) -> Recording:
    """All frames of a table, a receiver's log or a bag. The path `-` is standard input."""
    return Recording.concatenate(stream_recording(path, site, topics))


def stream_recording(
    path: FilePath,
    site: Site,
    topics: BagTopics | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Iterator[Recording]:
    """The frames in chunks of bounded size. `progress` is told the fraction read so far.

    `topics` may be `ReadSettings`, which also say how to read a text file.
    """
    settings, name = ReadSettings.of(topics), input_name(path)
    site = site.of_agent(settings.agent)
    if is_bag(path):
        if settings.columns or settings.frame_rate or settings.time_unit != "auto":
            raise InputError(f"{path}: a bag has no columns, time unit or frame rate to choose")
        chunks = bag_module("reader", path).read_bag(path, site, settings, progress)
    else:
        chunks = filter(len, _read_text(path, site, settings, progress))
    yield from checked_chunks(chunks, site, settings, name)


def checked_chunks(
    chunks: Iterator[Recording], site: Site, settings: ReadSettings, name: str
) -> Iterator[Recording]:
    """The chunks in the site's unit, with a warning if they do not suit its gain."""
    if settings.scale != 1:
        chunks = (replace(c, amplitudes=c.amplitudes * settings.scale) for c in chunks)
    first = next(chunks, None)
    if first is None:
        raise InputError(f"{name}: there are no frames in this recording")
    warn_of_implausible(first.amplitudes, site, name)
    yield first
    yield from chunks


def _read_text(
    path: FilePath, site: Site, settings: ReadSettings, progress: Callable[[float], None]
) -> Iterator[Recording]:
    columns = Columns(site, settings.columns)
    with open_lines(path, columns.likeness) as lines:
        header = find_header(lines.head, columns.likeness)
        log = None if header.likeness >= 1 else log_format(lines.head, site)
        if log and (settings.topic or settings.truth_topic or settings.odom_topic):
            raise InputError(
                f"{lines.name}: only a bag has topics to choose from, and this is none"
            )
        if log:
            chunks = read_log(lines, log, site, settings)
        else:
            table = TableReader(lines, header, is_log=header.is_absent)
            chunks = read_table(table, site, columns, settings)
        for chunk in chunks:
            yield chunk
            progress(lines.fraction())


def write_recording(
    recording: Recording | Iterable[Recording],
    site: Site,
    path: FilePath,
    file_format: str | None = None,
) -> None:
    """Write a recording or its chunks, whole or not at all.

    A name that ends in .mcap or .db3 makes a bag of one file. Any other makes a CSV file, which
    .gz compresses, or, with the `file_format` "mcap" or "sqlite3", a bag's folder.
    """
    chunks = _checked([recording] if isinstance(recording, Recording) else recording, site, path)
    if (chosen := output_format(path, file_format)) == "csv":
        with text_output(path) as file:
            write_csv(chunks, site, file)
    else:
        as_folder = Path(path).suffix not in BAG_SUFFIXES
        bag_module("writer", path).write_bag(chunks, site, path, chosen, as_folder)


def output_format(path: FilePath, file_format: str | None = None) -> str:
    """The format in which a recording of this name is written. Refuses one that cannot be."""
    implied = BAG_SUFFIXES.get(Path(path).suffix)
    chosen = file_format or implied or "csv"
    if chosen not in RECORDING_FORMATS or chosen != (implied or chosen):
        allowed = implied or " or ".join(RECORDING_FORMATS)
        raise InputError(f"{path}: the format for this name must be {allowed}, not {chosen}")
    if chosen == "csv":
        check_text_name(path)
    else:
        bag_module("writer", path)
    return chosen


def _checked(chunks: Iterable[Recording], site: Site, path: FilePath) -> Iterator[Recording]:
    """Refuses what would not read back as it is."""
    first: list[str] | None = None
    for chunk in filter(len, chunks):
        present = [key for key in POSES if getattr(chunk, key) is not None]
        if first is not None and present != first:
            raise InputError(f"{path}: all chunks must have the same parts; fill gaps with NaN")
        first = present
        if "quaternions" in present and not site.body.has_twist:
            raise InputError(f"{path}: no reading shows this agent's twist; give only its axes")
        widths = {"amplitudes": len(site.channels)} | {key: len(POSES[key]) for key in present}
        for key, width in widths.items():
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
    if is_standard_input(path):
        return False
    Path(path).stat()  # a missing input gets the same message in every format
    if Path(path).name == "metadata.yaml" or Path(path).suffix in (".zstd", ".db3-wal"):
        raise InputError(f"{path}: this is a part of a bag; name the bag's folder")
    return Path(path).is_dir() or Path(path).suffix in BAG_SUFFIXES


def bag_module(name: str, path: FilePath) -> ModuleType:
    return import_extra(f"nf_localization.formats.bags.{name}", f"{path}: bags need")
