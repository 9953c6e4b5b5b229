"""Writing frames that cannot be had again. Whatever goes wrong, those on the disk stay there."""

import io
import os
import warnings
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

from nf_localization.formats.outputs import check_unused, commit, is_stream
from nf_localization.formats.recordings import output_format, stream_recording, write_recording
from nf_localization.formats.streams import COMPRESSORS, FilePath
from nf_localization.formats.tables.recordings import write_csv
from nf_localization.model.errors import InputError, InputWarning
from nf_localization.model.recording import Recording
from nf_localization.model.site import Site


def write_live(
    chunks: Iterable[Recording], site: Site, path: FilePath, replace: bool = True
) -> None:
    """The frames go to NAME.unfinished.csv as they come, and from there to `path` at the end.

    An unfinished bag or compressed file would lose its last minutes, or all of them.
    """
    is_plain = output_format(path) == "csv" and Path(path).suffix.lower() not in COMPRESSORS
    if is_stream(path):
        write_recording(chunks, site, path)
        return
    target = Path(os.path.realpath(path))
    journal = _Journal(target)
    try:
        with journal.file:
            write_csv(journal.saving(chunks), site, journal.text)
        if not replace:
            check_unused(path)  # another recorder may have finished meanwhile
        if is_plain and journal.frames:
            commit(journal.path, target)
        else:
            _convert(journal.path, site, path)
    except (OSError, InputError) as error:
        if not journal.frames:
            journal.path.unlink()
            raise
        cause = f"{path}: {error.strerror}" if isinstance(error, OSError) else str(error)
        raise InputError(f"{cause}; {journal.frames} frames are kept in {journal.path}") from None
    journal.path.unlink(missing_ok=True)


class _Journal:
    """A new file that always ends with a whole line."""

    def __init__(self, target: Path) -> None:
        stem = target.name.partition(".")[0]
        names = (f"{stem}.unfinished{f'-{n}' if n > 1 else ''}.csv" for n in count(1))
        self.path = next(p for name in names if not os.path.lexists(p := target.with_name(name)))
        self.file, self.text = self.path.open("xb", buffering=0), io.StringIO()
        self.frames = 0

    def saving(self, chunks: Iterable[Recording]) -> Iterator[Recording]:
        """Gives each chunk to be put into `text`, and then moves that to the file."""
        for chunk in chunks:
            yield chunk
            self._append(self.text.getvalue().encode())
            self.text.truncate(self.text.seek(0))
            self.frames += len(chunk)

    def _append(self, data: bytes) -> None:
        end = self.file.tell()
        try:
            while data:
                data = data[self.file.write(data) :]
        except OSError:
            self.file.truncate(end)
            raise


def _convert(journal: Path, site: Site, path: FilePath) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # they would name a file that is soon gone
        write_recording(stream_recording(journal, site), site, path)
