"""A survey as a spreadsheet holds it: a row for each anchor."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from nf_localization.formats.columns.names import Column, Names, listed
from nf_localization.formats.columns.units import LENGTHS, NUMBERS, Units, is_decibels, size_of
from nf_localization.formats.tables.header import Row, find_header
from nf_localization.formats.tables.lines import open_lines
from nf_localization.formats.tables.numbers import NumberReader
from nf_localization.formats.tables.reader import TableReader
from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputError
from nf_localization.model.site import MAX_ANCHORS, Anchor

_POSITION, _AXIS, _LEVELS = ("x", "y", "z"), ("ax", "ay", "az"), ("gain", "noise_std")
_REQUIRED = ("id", *_POSITION, *_AXIS)
_UNITS: dict[str, Units] = {**dict.fromkeys(_POSITION, LENGTHS), **dict.fromkeys(_AXIS, NUMBERS)}
_NAMES = Names(
    {**_UNITS, **dict.fromkeys(("id", *_LEVELS))},
    dict.fromkeys(("name", "anchor", "anchor_id", "label", "coil"), "id")
    | {f"{prefix}{c}": c for c in "xyz" for prefix in ("p", "pos_", "position_")}
    | {
        f"{prefix}{c}": f"a{c}"
        for c in "xyz"
        for prefix in ("a_", "axis_", "axis", "o", "n", "n_", "normal_", "dir_", "direction_")
    },
)
_WIDEST = 100  # m. The near field reaches across no larger site, so these would be cm or mm.


@dataclass(frozen=True)
class Survey:
    """`guessed` are those of `gain` and `noise_std` that the table leaves to the defaults."""

    anchors: tuple[Anchor, ...]
    guessed: tuple[str, ...]


def read_survey(path: FilePath, unit: str, defaults: dict[str, float]) -> Survey:
    """`unit` is that of lengths whose header states none, or "". `defaults` has the two levels."""
    with open_lines(path, _likeness) as lines:
        table = TableReader(lines, find_header(lines.head, _likeness))
        columns = _located(table, unit)
        id_place = columns.pop("id").place
        rows = list(islice(table.rows([c.place for c in columns.values()]), MAX_ANCHORS + 1))
    if not 0 < len(rows) <= MAX_ANCHORS:
        raise table.error(f"a survey needs a row for each anchor, and at most {MAX_ANCHORS}")
    values = NumberReader(table, columns, _UNITS).parse(rows)
    levels = {key: values.get(key, np.full(len(rows), np.nan)) for key in _LEVELS}
    anchors = []
    for index, (line, row) in enumerate(rows):
        position, axis = (np.array([values[n][index] for n in v]) for v in (_POSITION, _AXIS))
        gain, noise = (np.nan_to_num(levels[key][index], nan=defaults[key]) for key in _LEVELS)
        try:
            id_ = row[id_place].strip().removeprefix("'")
            anchors.append(Anchor(id_, position, axis, float(gain), float(noise)))
        except InputError as error:
            raise lines.error(line, str(error)) from None
    span = max(np.ptp(values[name]) for name in _POSITION)
    if span > _WIDEST and not any(columns[name].unit for name in _POSITION):
        raise table.error(f"the anchors span {span:g} with no unit; give --unit mm, cm or m")
    return Survey(tuple(anchors), tuple(key for key in _LEVELS if np.isnan(levels[key]).any()))


def _likeness(cells: Row) -> float:
    return len({_NAMES.meant(cell)[0] for cell in cells}.intersection(_REQUIRED)) / len(_REQUIRED)


def _located(table: TableReader, unit: str) -> dict[str, Column]:
    columns = _NAMES.locate(table, {})
    if absent := [name for name in _REQUIRED if name not in columns]:
        found = "" if table.header.is_absent else f" among {listed(table.header.names)}"
        raise table.error(
            f"no column {absent[0]}{found}; a survey has a header with id, x,y,z for each coil's "
            "centre, and ax,ay,az for the direction that it faces"
        )
    stated = {columns[name].unit for name in _POSITION} - {""}
    if unit and any(size_of(other, LENGTHS) != LENGTHS[unit] for other in stated):
        raise table.error(f"the header gives lengths in {min(stated)}; leave out --unit {unit}")
    of_levels = {columns[name].unit for name in _LEVELS if name in columns} - {""}
    if len(of_levels) > 1 or any(map(is_decibels, of_levels)):
        raise table.error("give gain and noise_std in one linear unit, that of the readings")
    return columns | {n: columns[n]._replace(unit=columns[n].unit or unit) for n in _POSITION}
