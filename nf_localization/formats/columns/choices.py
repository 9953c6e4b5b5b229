"""The `columns` setting, in which the user says which column is which."""

import re
from collections.abc import Collection, Iterator, Sequence

from nf_localization.formats.columns.names import Column, listed, loose_name, readings, stated_unit
from nf_localization.formats.tables.reader import TableReader
from nf_localization.model.errors import InputError

_RANGE = re.compile(r"(.*?)(\d{1,4})(\D*)\.\.(?:\1)?(\d{1,4})(?:\3)?")


def parse_choices(text: str, in_order: Sequence[str], known: Collection[str]) -> dict[str, str]:
    """Our names, each with the file's. Bare entries stand for `in_order`; "" means no column."""
    entries = [entry.strip() for entry in text.split(",")] if text.strip() else []
    bare = [name for entry in entries if "=" not in entry for name in _expanded(entry)]
    if bare and len(bare) != len(in_order):
        raise InputError(
            f"--columns lists {len(bare)} columns, but needs {len(in_order)}: those of "
            f"{listed(in_order, 4)}, with commas between them"
        )
    choices = dict(zip(in_order, bare, strict=False))
    for ours, _, theirs in (entry.rpartition("=") for entry in entries if "=" in entry):
        if (ours := ours.strip()) not in known:
            raise InputError(
                f"--columns: {ours!r:.40} is no anchor's id, nor a name such as t or odom_x; "
                f"put ours first, as in {in_order[0]}=COLUMN"
            )
        if ours in choices:
            raise InputError(f"--columns gives {ours} two columns; keep one")
        choices[ours] = theirs.strip()
    return choices


def chosen_columns(table: TableReader, choices: dict[str, str]) -> dict[str, Column | None]:
    places = {ours: _place(table, theirs) for ours, theirs in choices.items() if theirs}
    owners: dict[int, str] = {}
    for ours, place in places.items():
        if owners.setdefault(place, ours) != ours:
            raise table.error(f"--columns gives {choices[ours]} to both {owners[place]} and {ours}")
    columns = {ours: Column(place, stated_unit(table, place)) for ours, place in places.items()}
    return {ours: columns.get(ours) for ours in choices}


def spellings(cell: str) -> set[str]:
    """How a user may write a column's name: in any case, and with or without its unit."""
    return {loose_name(name) for name, _ in readings(cell)}


def _expanded(entry: str) -> Iterator[str]:
    """`ai0..ai2` is `ai0,ai1,ai2`."""
    if not (match := _RANGE.fullmatch(entry)):
        yield entry
        return
    prefix, first, suffix, last = match.groups()
    step, digits = 1 if int(last) >= int(first) else -1, min(len(first), len(last))
    for number in range(int(first), int(last) + step, step):
        yield f"{prefix}{number:0{digits}}{suffix}"


def _place(table: TableReader, wanted: str) -> int:
    names = table.header.names
    places = [place for place, name in enumerate(names) if name == wanted] or [
        place for place, name in enumerate(names) if loose_name(wanted) in spellings(name)
    ]
    if len(places) > 1:
        raise table.error(f"the column {wanted} is repeated; give --columns its number, from 1")
    if places:
        return places[0]
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise table.error(f"--columns names {wanted!r:.60}, but the columns are {listed(names)}")
