"""Recordings, whether CSV or rosbag2."""

from collections.abc import Callable, Iterable, Iterator

from nf_localization.formats.outputs import text_output
from nf_localization.formats.plausibility import warn_of_implausible
from nf_localization.formats.recording_csv import read_csv, write_csv
from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputError
from nf_localization.model.recording import Recording
from nf_localization.model.site import Site


def read_recording(path: FilePath, site: Site) -> Recording:
    """All frames of a CSV file or a bag."""
    return Recording.concatenate(stream_recording(path, site))


def stream_recording(
    path: FilePath, site: Site, progress: Callable[[float], None] = lambda fraction: None
) -> Iterator[Recording]:
    """The frames in chunks of bounded size. `progress` is told the fraction read so far."""
    chunks = filter(len, read_csv(path, site, progress))
    first = next(chunks, None)
    if first is None:
        raise InputError(f"{path}: there are no frames in this recording")
    warn_of_implausible(first.amplitudes, site, path)
    yield first
    yield from chunks


def write_recording(chunks: Recording | Iterable[Recording], site: Site, path: FilePath) -> None:
    """Write a recording or its chunks, whole or not at all."""
    with text_output(path) as file:
        write_csv([chunks] if isinstance(chunks, Recording) else chunks, site, file)
