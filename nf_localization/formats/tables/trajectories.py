"""Trajectories from TUM files and from the columns of tables."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.formats.columns.names import Column, Names, listed
from nf_localization.formats.columns.poses import (
    POSE_ALIASES,
    POSE_UNITS,
    POSES,
    pose_field,
    pose_topics,
)
from nf_localization.formats.columns.time import find_time, time_doubt
from nf_localization.formats.tables.header import Row, find_header, find_numbers
from nf_localization.formats.tables.lines import Lines, open_lines
from nf_localization.formats.tables.motive import rigid_body
from nf_localization.formats.tables.numbers import NumberReader
from nf_localization.formats.tables.reader import TableReader
from nf_localization.formats.text import FilePath
from nf_localization.model.rotations import quaternions_from_yaws
from nf_localization.model.trajectory import Trajectory

_BASE, _POSITION, _QUATERNION = POSES["base_poses"], POSES["positions"], POSES["quaternions"]
_TUM = ("t", *_POSITION, *_QUATERNION)
_UNITS = {name: POSE_UNITS[name] for name in (*_BASE, *_POSITION, *_QUATERNION)}
_NAMES = Names(_UNITS, POSE_ALIASES | {f"t{name}": name for name in _POSITION})


def read_poses(path: FilePath, topic: str) -> Trajectory:
    """`topic` chooses among PlotJuggler's topics or Motive's rigid bodies."""
    with open_lines(path, _likeness) as lines:
        if not (body := rigid_body(lines, topic)):
            table = _table(lines)
        table, columns, order = body or (table, _located(table, topic), "")
        t, values = topic_poses(table, columns, table.rows({c.place for c in columns.values()}))
    quaternions, turned = values[:, 3:], np.isfinite(values[:, 3:6]).all(axis=1)
    if order and turned.any():
        angles = quaternions[turned][:, ["XYZ".index(axis) for axis in order]]
        quaternions[turned] = Rotation.from_euler(order, angles, degrees=True).as_quat()
    source = " ".join(name for name in (*_TUM, *_BASE) if name in columns)
    return Trajectory(t, values[:, :3], quaternions, source=source)


def topic_poses(
    table: TableReader, columns: dict[str, Column], rows: Iterable[tuple[int, Row]]
) -> tuple[np.ndarray, np.ndarray]:
    """Times, and poses (M, 7) as in a TUM file, from the rows that hold a position."""
    first = columns.get("x") or columns[_BASE[0]]
    own = ((line, row) for line, row in rows if row[first.place].strip())
    chunks = list(NumberReader(table, columns, _UNITS).chunks(own))
    values = {
        name: np.concatenate([[], *(c[name] for c in chunks)])
        for name in _UNITS | {"t": 0}
        if name in columns
    }
    unknown = np.full(len(values["t"]), np.nan)
    poses = np.column_stack([values.get(name, unknown) for name in _TUM[1:]])
    if _BASE[0] in columns:
        poses[:, 0], poses[:, 1], poses[:, 2] = values["base_x"], values["base_y"], 0
        if (turned := np.isfinite(values["base_yaw"])).any():
            poses[turned, 3:] = quaternions_from_yaws(values["base_yaw"][turned])
    return values["t"], poses


def _likeness(cells: Row) -> float:
    names = {_NAMES.meant(cell)[0] or pose_field(cell)[1] for cell in cells}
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


def _located(table: TableReader, topic: str) -> dict[str, Column]:
    """The base's columns come first: beside them, x, y and z are those of a recording's coil."""
    found = _NAMES.locate(table, {})
    time = find_time(table, [column.place for column in found.values()])
    if not found and (topics := pose_topics(table)):
        found = topics[_chosen(table, list(topics), topic)]
        time = {name: column for name, column in found.items() if name not in _UNITS}
    elif topic:
        raise table.error("only a bag has topics and frames to choose, and this is none")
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


def _chosen(table: TableReader, topics: list[str], wanted: str) -> str:
    """Without a wish, the only one besides the wheels' odometry."""
    others = [topic for topic in topics if not topic.endswith("/odom")] or topics
    fitting = [topic for topic in topics if topic.strip("/") == wanted.strip("/")]
    if len(fitting if wanted else others) != 1:
        raise table.error(f"poses are on {listed(topics)}; choose one with --reference-topic")
    return (fitting or others)[0]
