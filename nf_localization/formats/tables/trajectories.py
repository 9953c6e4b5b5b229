"""Trajectories from TUM files and from the columns of tables."""

import re
from dataclasses import replace

import numpy as np

from nf_localization.formats.columns.names import Column, Names, listed
from nf_localization.formats.columns.recordings import POSE_UNITS, POSES
from nf_localization.formats.columns.time import find_time, time_doubt
from nf_localization.formats.tables.header import Row, find_header, find_numbers
from nf_localization.formats.tables.lines import Lines, open_lines
from nf_localization.formats.tables.numbers import NumberReader
from nf_localization.formats.tables.reader import TableReader
from nf_localization.formats.text import FilePath
from nf_localization.model.rotations import quaternions_from_yaws
from nf_localization.model.trajectory import Trajectory

_BASE, _POSITION, _QUATERNION = POSES["base_poses"], POSES["positions"], POSES["quaternions"]
_TUM = ("t", *_POSITION, *_QUATERNION)
_UNITS = {name: POSE_UNITS[name] for name in (*_BASE, *_POSITION, *_QUATERNION)}
_NAMES = Names(
    _UNITS,
    {prefix + name: name for name in _POSITION for prefix in ("t", "p", "p_", "pos_")}
    | {f"q_{name[1]}": name for name in _QUATERNION},
)


def read_poses(path: FilePath) -> Trajectory:
    """The base's columns come first: beside them, x, y and z are those of a recording's coil."""
    with open_lines(path, _likeness) as lines:
        table = _table(lines)
        columns = _located(table)
        chunks = list(NumberReader(table, columns, _UNITS).chunks())
    names = [name for name in (*_TUM, *_BASE) if name in columns]
    t, *parts = (np.concatenate([[], *(chunk[name] for chunk in chunks)]) for name in names)
    values, quaternions = np.column_stack(parts), np.full((len(t), 4), np.nan)
    if _BASE[0] in columns:
        turned = np.isfinite(values[:, 2])
        if turned.any():
            quaternions[turned] = quaternions_from_yaws(values[turned, 2])
        values[:, 2] = 0
    elif _QUATERNION[0] in columns:
        quaternions = values[:, 3:]
    return Trajectory(t, values[:, :3], quaternions, source=" ".join(names))


def _likeness(cells: Row) -> float:
    names = {_NAMES.meant(cell)[0] for cell in cells}
    most = max(len(names.intersection(triple)) for triple in (_BASE, _POSITION))
    return (most + any(map(time_doubt, cells))) / 4


def _table(lines: Lines) -> TableReader:
    """A TUM file needs no header, and its comment may have other words around the names."""
    header, body = find_header(lines.head, _likeness), find_numbers(lines.head)
    if body and body.delimiter in " \t" and header.likeness < 1:
        if len(body.names) == len(_TUM):
            names = ["t (s)", *_POSITION, *_order_of_quaternion(lines.head[: body.end])]
            header = replace(body, line=body.end, names=names)
        elif header.is_absent:
            cure = f"add one, or give {' '.join(_TUM)}"
            raise lines.error(body.line, f"{len(body.names)} values and no header; {cure}")
    elif body and header.delimiter == " ":
        names = [cell for cell in header.names if _NAMES.meant(cell)[0] or time_doubt(cell)]
        if len(names) == len(body.names) == len(_TUM):
            header = replace(header, names=names)
    return TableReader(lines, header)


def _order_of_quaternion(comments: list[str]) -> list[str]:
    """Some tools write w first, and say so."""
    named = [_NAMES.meant(word)[0] for word in re.findall(r"\w+", "".join(comments))]
    parts = [name for name in named if name in _QUATERNION]
    return parts if sorted(parts) == sorted(_QUATERNION) else list(_QUATERNION)


def _located(table: TableReader) -> dict[str, Column]:
    found = _NAMES.locate(table, {})
    time = find_time(table, [column.place for column in found.values()])
    wanted = _TUM[1:] if found.keys() & {*_QUATERNION} else _POSITION
    if found.keys() & {*_BASE}:
        wanted = _BASE
    for name in ("t", *wanted):
        if name not in found | time:
            among = "" if table.header.is_absent else f" among {listed(table.header.names)}"
            raise table.error(
                f"no column {name}{among if table.width else ''}; a trajectory has t with "
                f"{','.join(_BASE)}, or with x,y,z and perhaps qx,qy,qz,qw, or is a TUM file with "
                "spaces between its numbers"
            )
    return time | {name: found[name] for name in wanted}
