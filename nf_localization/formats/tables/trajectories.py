"""Trajectories from TUM files and from the columns of CSV files."""

import numpy as np

from nf_localization.formats.tables.columns import TRIPLES, loose_name
from nf_localization.formats.tables.reader import Row, TableReader
from nf_localization.formats.tables.recordings import number_chunks
from nf_localization.formats.text import FilePath, open_text
from nf_localization.model.rotations import quaternions_from_yaws
from nf_localization.model.trajectory import Trajectory

_BASE, _POSITION = TRIPLES["base_poses"], TRIPLES["positions"]
_QUATERNION = ("qx", "qy", "qz", "qw")
_TUM = ("t", *_POSITION, *_QUATERNION)
_SYNONYMS = {
    **dict.fromkeys(("time", "timestamp"), "t"),
    **{f"t{name}": name for name in _POSITION},
    **{f"q_{name[1]}": name for name in _QUATERNION},
}


def read_poses(path: FilePath) -> Trajectory:
    """The base's columns come first: beside them, x, y and z are those of a recording's coil."""
    with open_text(path) as file:
        table = TableReader(file, path, _likeness, unnamed=_TUM)
        _drop_remarks(table)
        indices = _located(table)
        chunks = list(number_chunks(table, indices))
    t, *columns = (np.concatenate([[], *(chunk[name] for chunk in chunks)]) for name in indices)
    values, quaternions = np.column_stack(columns), np.full((len(t), 4), np.nan)
    if _BASE[0] in indices:
        turned = np.isfinite(values[:, 2])
        if turned.any():
            quaternions[turned] = quaternions_from_yaws(values[turned, 2])
        values[:, 2] = 0
    elif _QUATERNION[0] in indices:
        quaternions = values[:, 3:]
    return Trajectory(t, values[:, :3], quaternions, source=" ".join(indices))


def _likeness(cells: Row) -> float:
    names = {_SYNONYMS.get(name, name) for name in map(loose_name, cells)}
    return max(len(names & {"t", *triple}) for triple in (_BASE, _POSITION)) / 4


def _drop_remarks(table: TableReader) -> None:
    """The comment above a TUM file's poses may have other words around the columns' names."""
    names = [cell for cell in table.header if any(_indices([cell], name) for name in _TUM)]
    if table.delimiter == " " and len(names) == len(table.first_line().split()) == len(_TUM):
        table.header = names


def _located(table: TableReader) -> dict[str, int]:
    """The index of each column that will be read, with the time first."""
    present = {name for name in (*_TUM, *_BASE) if _indices(table.header, name)}
    wanted = _TUM if present & {*_QUATERNION} else ("t", *_POSITION)
    if present & {*_BASE}:
        wanted = ("t", *_BASE)
    for name in wanted:
        if name not in present:
            raise table.error(
                table.header_line,
                f"no column {name}; a trajectory has t with {','.join(_BASE)}, or with x,y,z and "
                "perhaps qx,qy,qz,qw, or is a TUM file with spaces between its numbers",
            )
        if len(_indices(table.header, name)) > 1:
            raise table.error(table.header_line, f"the column {name} is repeated; keep one")
    return {name: _indices(table.header, name)[0] for name in wanted}


def _indices(header: Row, name: str) -> list[int]:
    """The cells that spell a name most exactly."""
    loose = list(map(loose_name, header))
    for spellings in (header, loose, [_SYNONYMS.get(cell, "") for cell in loose]):
        if found := [index for index, cell in enumerate(spellings) if cell == name]:
            return found
    return []
