"""Recordings from logs whose lines name their own anchors. Plain lines are read as a table."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from nf_localization.formats.logs.checksummed import ChecksummedLines
from nf_localization.formats.logs.echo import EchoLines
from nf_localization.formats.settings import ReadSettings
from nf_localization.formats.tables.dates import Calendar
from nf_localization.formats.tables.header import has_data
from nf_localization.formats.tables.lines import Lines
from nf_localization.formats.tables.recordings import NO_TIME
from nf_localization.model.errors import InputError
from nf_localization.model.recording import Recording
from nf_localization.model.site import Site, frames_at_once

LogFormat = type[ChecksummedLines] | type[EchoLines]


def log_format(head: list[str], site: Site) -> LogFormat | None:
    formats: list[LogFormat] = [ChecksummedLines, EchoLines]
    texts = list(filter(has_data, head))
    return next((kind for kind in formats if kind.recognises(texts, site)), None)


def read_log(
    lines: Lines, kind: LogFormat, site: Site, settings: ReadSettings
) -> Iterator[Recording]:
    """The time is the sender's; if that sends none, the terminal's; or else the frame's number."""
    if settings.columns or settings.time_unit != "auto":
        raise InputError(f"{lines.name}: these lines name their anchors and their unit of time")
    frames, source = _frames(lines, kind(site, lines)), None
    while batch := list(islice(frames, frames_at_once(site))):
        sent, stamps, numbers, amplitudes = map(np.array, zip(*batch, strict=True))
        times = {"sender": sent, "terminal": stamps, "count": numbers / (settings.frame_rate or 1)}
        if source is None:
            source = "sender" if sent.any() else "terminal" if lines.is_stamped else "count"
            if settings.frame_rate:
                source = "count"
            elif source == "count":
                lines.warn(1, NO_TIME)
        yield Recording(times[source], amplitudes)


def _frames(
    lines: Lines, parser: ChecksummedLines | EchoLines
) -> Iterator[tuple[float, float, int, np.ndarray]]:
    """What comes before the first frame is a boot message, or the end of an earlier line."""
    calendar, kept = Calendar(), 0
    for text in filter(has_data, lines):
        try:
            time, number, frame = parser.parse(text)
            stamp = calendar.seconds(lines.stamp) if lines.stamp else 0.0
        except ValueError as error:
            if kept or parser.resembles(text):
                lines.skip(str(error))
            continue
        kept += 1
        yield time, stamp, number, frame
    lines.report_skipped(kept)
    parser.finish()
