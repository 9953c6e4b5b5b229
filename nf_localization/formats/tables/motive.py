"""The CSV export of OptiTrack's Motive, whose header is a stack of lines."""

from itertools import zip_longest
from typing import NamedTuple

from nf_localization.formats.columns.names import Column, listed
from nf_localization.formats.tables.header import Header, split
from nf_localization.formats.tables.lines import Lines
from nf_localization.formats.tables.reader import TableReader


class RigidBody(NamedTuple):
    """Its rotation is in the columns qx to qw, or in degrees about its own axes in this `order`."""

    table: TableReader
    columns: dict[str, Column]
    order: str


def rigid_body(lines: Lines, wanted: str) -> RigidBody | None:
    """The `wanted` or the only one, or None if this is no such export."""
    for delimiter in ",;\t":
        rows = [split(text, delimiter) for text in lines.head[:10]]
        ends = [n for n, row in enumerate(rows) if row[:1] == ["Frame"] and n]
        stack = {row[1]: row for row in rows if len(row) > 2 and not row[0]}
        if ends and "Position" in stack.get("", ()) and {"Type", "Name"} <= stack.keys():
            break
    else:
        return None
    kinds, names, quantities, axes = stack["Type"], stack["Name"], stack[""], rows[ends[0]]
    bodies = list(dict.fromkeys(n for k, n in zip(kinds, names, strict=False) if k == "Rigid Body"))
    if not bodies:
        raise lines.error(ends[0], "Motive has exported no rigid body; define one, and export it")
    if wanted not in bodies and (wanted or len(bodies) > 1):
        cure = "choose one with --reference-topic"
        raise lines.error(ends[0], f"the rigid bodies are {listed(bodies)}; {cure}")
    unit = dict(zip(rows[0], rows[0][1:], strict=False)).get("Length Units", "")
    columns, order = {"t": Column(1, "s")}, ""
    for place, (kind, name, quantity, axis) in enumerate(
        zip_longest(kinds, names, quantities, axes, fillvalue="")
    ):
        if kind == "Rigid Body" and name == (wanted or bodies[0]):
            if quantity == "Position":
                columns[axis.lower()] = Column(place, unit)
            elif quantity == "Rotation":
                columns[f"q{axis.lower()}"], order = Column(place), order + axis
    cells = axes + [""] * (len(kinds) - len(axes))
    table = TableReader(lines, Header(ends[0] + 1, ends[0] + 1, cells, delimiter))
    return RigidBody(table, columns, order if len(order) == 3 else "")
