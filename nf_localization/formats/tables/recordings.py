"""Recordings as tables."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from fractions import Fraction
from itertools import chain
from typing import TextIO

import numpy as np

from nf_localization.formats.bags.poses import PoseTopic, companion_parts
from nf_localization.formats.bags.topics import companion_topics
from nf_localization.formats.columns.messages import MessageColumns
from nf_localization.formats.columns.names import Column, listed
from nf_localization.formats.columns.poses import POSE_UNITS, POSES, of_other_topics, pose_topics
from nf_localization.formats.columns.recordings import Columns
from nf_localization.formats.columns.time import NANOSECONDS
from nf_localization.formats.columns.units import converted, is_decibels, signal_size
from nf_localization.formats.plausibility import likeliest_unit, why_no_positions
from nf_localization.formats.settings import ReadSettings
from nf_localization.formats.tables.header import Row
from nf_localization.formats.tables.numbers import NumberReader, Values
from nf_localization.formats.tables.reader import TableReader
from nf_localization.formats.tables.trajectories import topic_poses
from nf_localization.formats.tables.writer import header_line, number_cells
from nf_localization.model.recording import Recording
from nf_localization.model.rotations import axes_from_quaternions
from nf_localization.model.site import Site

NO_TIME = "there is no time, so t counts the frames; give --frame-rate"
_FEW = 8  # frames, which may well have been written by hand
_TIME_CURE = "give --time-unit, or name the column like `t (ms)`"


def read_table(
    table: TableReader, site: Site, names: Columns, settings: ReadSettings
) -> Iterator[Recording]:
    with ExitStack() as spools:
        parts = _columns_and_chunks(table, site, names, settings, spools)
        yield from _recordings(table, site, names, settings, *parts)


def _recordings(
    table: TableReader,
    site: Site,
    names: Columns,
    settings: ReadSettings,
    columns: dict[str, Column],
    chunks: Iterator[Values],
    companions: dict[str, PoseTopic],
) -> Iterator[Recording]:
    if not (first := next(chunks, None)):
        return
    sizes = _sizes_of_readings(table, columns, first, site, names, settings.scale)
    scaled = _amplitudes(first, names, sizes) * settings.scale
    if doubt := _doubt_of_positions(table, columns, _poses(first), scaled, site, names):
        table.warn(doubt)
    if "t" in first and np.sum(np.diff(first["t"]) == 0) > max(len(first["t"]) / 2, _FEW):
        table.warn("most frames repeat the time before; give --frame-rate, or --columns t=NAME")
    count, rate = 0, settings.frame_rate or 1 / (table.lines.period or 1)
    for values in chain([first], chunks):
        amplitudes = _amplitudes(values, names, sizes)
        if table.header.is_absent:  # a receiver's plain lines, in which `inf` means missing
            amplitudes[np.isinf(amplitudes)] = np.nan
        poses = {key: p for key, p in _poses(values).items() if not (doubt and key == "positions")}
        t = values["t"] if "t" in values else (count + np.arange(len(amplitudes))) / rate
        count += len(t)
        poses |= companion_parts(companions, t, t, site)
        yield Recording(t, amplitudes, **poses)


def write_csv(chunks: Iterable[Recording], site: Site, file: TextIO) -> None:
    columns = Columns(site)
    for number, chunk in enumerate(chunks):
        parts = [key for key in POSES if getattr(chunk, key) is not None]
        if number == 0:
            names = [name for key in parts for name in POSES[key]]
            file.write(header_line(["t", *names, *columns.in_phase, *columns.quadrature]))
        blocks = [chunk.t, *(getattr(chunk, key) for key in parts), chunk.amplitudes.real]
        if columns.quadrature:
            blocks.append(np.where(np.isnan(chunk.amplitudes), np.nan, chunk.amplitudes.imag))
        file.writelines(line + "\n" for line in number_cells(np.column_stack(blocks)))


def _columns_and_chunks(
    table: TableReader, site: Site, names: Columns, settings: ReadSettings, spools: ExitStack
) -> tuple[dict[str, Column], Iterator[Values], dict[str, PoseTopic]]:
    message = (
        MessageColumns(table, site, settings.topic) if names.are_message_fields(table) else None
    )
    if not message and (settings.topic or settings.truth_topic or settings.odom_topic):
        raise table.error("only a bag has topics to choose from, and this is none")
    others = of_other_topics(table, message.topic) if message else []
    columns = _with_time(
        names.locate(table, message.columns if message else {}, others), table, settings
    )
    rows: Iterable[tuple[int, Row]] = table.rows({column.place for column in columns.values()})
    companions = {}
    if message:
        topics = pose_topics(table)
        if sources := companion_topics(list(topics), list(topics), settings, message.topic):
            rows = list(rows)  # PlotJuggler too has held them all
        for key, source in sources.items():
            t, poses = topic_poses(table, topics[source], rows)
            if len(t):
                spool = spools.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                companions[key] = PoseTopic(zip(t, t, poses.tolist(), strict=True), spool)
        measured = [c.place for name, c in columns.items() if name not in ("t", NANOSECONDS)]
        rows = message.frames(rows, measured)
    return columns, NumberReader(table, columns, POSE_UNITS, _TIME_CURE).chunks(rows), companions


def _with_time(
    columns: dict[str, Column], table: TableReader, settings: ReadSettings
) -> dict[str, Column]:
    """The user's word comes first, then a column, then a terminal's stamps."""
    if settings.frame_rate:
        return {name: c for name, c in columns.items() if name not in ("t", NANOSECONDS)}
    if "t" in columns:
        unit = columns["t"].unit if settings.time_unit == "auto" else settings.time_unit
        return columns | {"t": columns["t"]._replace(unit=unit)}
    if table.lines.is_stamped:
        return columns | {"t": Column(table.width)}
    if not table.lines.period:
        table.warn(NO_TIME + (", or --columns t=NAME" if table.width > len(columns) else ""))
    return columns


def _sizes_of_readings(
    table: TableReader,
    columns: dict[str, Column],
    first: Values,
    site: Site,
    names: Columns,
    scale: float,
) -> dict[str, Fraction]:
    """A site does not name its unit. Under `a1 (mV)` that is V or mV, whichever fits its gain."""
    units = {name: columns[name].unit for name in names.readings if name in columns}
    for name, unit in units.items():
        if is_decibels(unit):
            raise table.error(f"the column {name} is in decibels; give linear amplitudes")
    stated = set(units.values()) - {""}
    if len(stated) > 1 and not all(map(signal_size, stated)):
        table.warn(f"the readings are in {listed(sorted(stated))}, of which not all are converted")
    sizes = {name: signal_size(unit) or Fraction(1) for name, unit in units.items()}
    gains_unit = likeliest_unit(_amplitudes(first, names, sizes) * scale, site, {*sizes.values()})
    return {name: size / gains_unit for name, size in sizes.items()}


def _doubt_of_positions(
    table: TableReader,
    columns: dict[str, Column],
    poses: Values,
    amplitudes: np.ndarray,
    site: Site,
    names: Columns,
) -> str:
    """A unit of length, or the user's choice, settles that x, y and z are the position."""
    if "positions" not in poses or columns["x"].unit or "x" in names.choices:
        return ""
    cause = why_no_positions(poses["positions"], amplitudes, site, columns["x"].doubt > 0)
    spelt = [table.header.names[columns[name].place] for name in POSES["positions"]]
    cure = f"if they are the coil's position, state their unit, as in `{spelt[0]} (m)`"
    return cause and f"{','.join(spelt)} are ignored, as they {cause}; {cure}"


def _amplitudes(values: Values, names: Columns, sizes: dict[str, Fraction]) -> np.ndarray:
    readings = {name: converted(values[name], size) for name, size in sizes.items()}
    silent = np.full_like(next(iter(readings.values())), np.nan)
    amplitudes = np.column_stack([readings.get(name, silent) for name in names.in_phase])
    if names.quadrature:
        amplitudes = amplitudes.astype(complex)
        amplitudes.imag = np.column_stack([readings.get(name, silent) for name in names.quadrature])
    return amplitudes


def _poses(values: Values) -> Values:
    poses = {
        key: np.column_stack([values[name] for name in names])
        for key, names in POSES.items()
        if names[0] in values
    }
    for part in poses.values():
        part[~np.isfinite(part).all(axis=1)] = np.nan
    poses |= {key: _unit(poses[key]) for key in ("axes", "quaternions") if key in poses}
    if "quaternions" in poses and "axes" not in poses:
        poses["axes"] = axes_from_quaternions(poses["quaternions"])
    return poses


def _unit(axes: np.ndarray) -> np.ndarray:
    """A unit axis or quaternion stays as it is, bit for bit. A zero one is unknown."""
    lengths = np.linalg.norm(axes, axis=1, keepdims=True)
    lengths[lengths == 0] = np.nan
    return np.where(np.abs(lengths - 1) < 1e-15, axes, axes / lengths)
