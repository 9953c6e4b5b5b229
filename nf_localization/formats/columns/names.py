"""Matching a header's cells to the names that a reader knows."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from nf_localization.formats.columns.units import LENGTHS, Units, is_unit, size_of
from nf_localization.formats.tables.reader import TableReader

_BRACKETED = re.compile(r"(.*\S)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_APPENDED = re.compile(r"(.*?[^\s_/,-])(?: in |[\s_/,-]+|(?<=[a-z])(?=[A-Z]))([^\W\d_]+|°)")
_MOST_LISTED = 40


class Column(NamedTuple):
    """A column's place, from 0, and its stated unit. `doubt` is 0 for the very name or a choice."""

    place: int
    unit: str = ""
    doubt: int = 0


class Names:
    """The known names, each with the units that it can have; None allows any."""

    def __init__(self, known: Mapping[str, Units | None], aliases: Mapping[str, str]) -> None:
        self._known, self._aliases = known, aliases
        self._by_loose_name = defaultdict(list)
        for name in known:
            self._by_loose_name[loose_name(name)].append(name)

    def meant(self, cell: str, unit_below: str = "") -> tuple[str, str, int]:
        """The known name that a cell stands for, or ""; its unit; and the doubt of that match."""
        for text, unit in readings(cell, unit_below):
            for liberty, name in enumerate(self._spellings(text)):
                if name in self._known and (doubt := self._doubt(name, unit, liberty)) is not None:
                    return name, unit, doubt + (text != cell)
        return "", "", 0

    def locate(self, table: TableReader, chosen: Mapping[str, Column | None]) -> dict[str, Column]:
        """The `chosen` columns, and the surest of the others for each remaining name."""
        taken = {column.place for column in chosen.values() if column}
        matches = defaultdict(list)
        for place, cell in enumerate([] if table.header.is_absent else table.header.names):
            name, unit, doubt = self.meant(cell, table.header.unit(place))
            if name and name not in chosen and place not in taken:
                matches[name].append(Column(place, unit, doubt))
        found = {name: column for name, column in chosen.items() if column}
        for name, columns in matches.items():
            found[name], *others = sorted(columns, key=lambda column: column.doubt)
            if others and others[0].doubt == found[name].doubt:
                raise table.error(f"the column {name} is repeated; keep one")
        return found | self._shared_lengths(table, found)

    def _shared_lengths(self, table: TableReader, found: dict[str, Column]) -> dict[str, Column]:
        """A unit that is stated for x holds for y and z too. One for z alone may or may not."""
        lengths = {name: c for name, c in found.items() if self._known.get(name) is LENGTHS}
        shared = {}
        for name in (name for name, column in lengths.items() if not column.unit):
            stated = {n: c.unit for n, c in lengths.items() if c.unit and n[:-1] == name[:-1]}
            sizes, first = {size_of(unit, LENGTHS) for unit in stated.values()}, name[:-1] + "x"
            if len(sizes) == 1 and first in stated:
                shared[name] = lengths[name]._replace(unit=stated[first])
            elif sizes - {1}:
                raise table.error(f"{min(stated)} has a unit and {name} has none; state each one's")
        return shared

    def _doubt(self, name: str, unit: str, liberty: int) -> int | None:
        """A unit that fits outweighs the spelling: `X (mm)` is surer than `X`."""
        units = self._known[name]
        if units is None or not unit:
            return 4 * liberty + 10 * bool(unit)
        size = size_of(unit, units)
        return None if size is None else int(size != 1)

    def _spellings(self, text: str) -> tuple[str, str, str]:
        loose = loose_name(text)
        alike = self._by_loose_name.get(loose, [])
        exact = text if text in self._known else text.removeprefix("'")
        return exact, alike[0] if len(alike) == 1 else "", self._aliases.get(loose, "")


def readings(cell: str, unit_below: str = "") -> Iterator[tuple[str, str]]:
    """A cell as a name alone, and then as a name and its unit: `x (mm)`, `x_mm` or `x in mm`."""
    yield cell, unit_below
    if len(cell) > 200:
        return
    if match := _BRACKETED.fullmatch(cell):
        yield match[1], match[2].strip().removeprefix("in ")
    elif (match := _APPENDED.fullmatch(cell)) and is_unit(match[2]):
        yield match[1], match[2]


def stated_unit(table: TableReader, place: int) -> str:
    return list(readings(table.header.names[place], table.header.unit(place)))[-1][1]


def loose_name(name: str) -> str:
    """Without case, spaces, a comment sign, or the zeros that a spreadsheet strips."""
    words = unicodedata.normalize("NFKC", name).lstrip("#'% \ufeff").casefold().split()
    return re.sub(r"^0+(?=\d+$)", "", "_".join(words))


def listed(names: Collection[str], most: int = _MOST_LISTED) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f"{name:.60}" for name in list(names)[:most]) + more
