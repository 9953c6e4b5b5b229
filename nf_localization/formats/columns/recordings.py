"""The columns of a recording, and how a table's are matched to them."""

import re
from collections import Counter
from collections.abc import Mapping

from nf_localization.formats.columns.choices import chosen_columns, parse_choices, spellings
from nf_localization.formats.columns.messages import is_amplitude_field
from nf_localization.formats.columns.names import Column, Names, listed, loose_name
from nf_localization.formats.columns.poses import POSE_ALIASES, POSE_UNITS, POSES
from nf_localization.formats.columns.time import find_time, rises, runs_evenly, time_doubt
from nf_localization.formats.tables.header import Row
from nf_localization.formats.tables.reader import TableReader
from nf_localization.model.errors import InputError
from nf_localization.model.site import Site

Choices = Mapping[str, Column | None]


class Columns:
    """The names that a recording of one site can have. `choices` is the `columns` setting."""

    def __init__(self, site: Site, choices: str = "") -> None:
        self._kind = site.amplitudes
        self.in_phase = list(site.channels)
        quadrature = [f"{id_}_q" for id_ in site.channels]
        self.quadrature = quadrature if site.amplitudes == "iq" else []
        pairs = [name for pair in zip(self.in_phase, quadrature, strict=True) for name in pair]
        self.readings = pairs if self.quadrature else self.in_phase
        """In the order of a receiver's plain lines."""
        self._stray = [name for name in quadrature if name not in set(self.readings)]
        self._poses = [v for key, v in POSES.items() if key != "quaternions" or site.body.has_twist]
        units = {name: POSE_UNITS[name] for names in self._poses for name in names}
        known = ["t", *self.readings, *self._stray, *units]
        [(commonest, count)] = Counter(known).most_common(1)
        if count > 1:
            raise InputError(
                f"the anchor id {commonest} is also the name of another column of a recording; "
                "rename that anchor or coil in the site file"
            )
        aliases = {loose_name(f"{id_}_i"): id_ for id_ in site.channels if self.quadrature}
        self._names = Names(
            {**dict.fromkeys(self.readings + self._stray), **units}, POSE_ALIASES | aliases
        )
        self.choices = parse_choices(choices, self.readings, set(known))

    def likeness(self, cells: Row) -> float:
        """The share of the readings and the time that a line names."""
        if len(cells) < 2:
            return 0
        ours = {self._names.meant(cell)[0] for cell in cells}
        theirs = {name for cell in cells for name in spellings(cell)} if self.choices else set()
        wanted = {name: self.choices.get(name) for name in self.readings}
        named = sum(
            name in ours
            if chosen is None
            else not chosen.isdecimal() and loose_name(chosen) in theirs
            for name, chosen in wanted.items()
        )
        named = max(named, min(sum(map(is_amplitude_field, cells)), len(self.readings)))
        return (named + any(map(time_doubt, cells))) / (len(self.readings) + 1)

    def are_message_fields(self, table: TableReader) -> bool:
        """Whether the readings are to be found by their index in a message."""
        names = table.header.names
        is_named = any(self._names.meant(cell)[0] in self.in_phase for cell in names)
        is_chosen = any(name in self.choices for name in self.readings)
        return any(map(is_amplitude_field, names)) and not is_named and not is_chosen

    def locate(self, table: TableReader, given: Choices, ignored: list[int]) -> dict[str, Column]:
        """The columns that will be read. `t` may be absent, and so may a silent anchor."""
        chosen = {**given, **chosen_columns(table, self.choices)}
        if table.header.is_absent and not any(name in chosen for name in self.readings):
            chosen = {**self._by_position(table), **chosen}
        found = self._names.locate(table, chosen)
        if "t" not in chosen:
            found |= find_time(table, [*ignored, *(column.place for column in found.values())])
        self._check_readings(table, found, chosen)
        for names in self._poses:
            absent = [name for name in names if name not in found]
            if 0 < len(absent) < len(names):
                if not any(name in chosen for name in absent):
                    table.warn(f"{','.join(names)} is ignored, as {absent[0]} is not there")
                found = {name: column for name, column in found.items() if name not in names}
        return found

    def _by_position(self, table: TableReader) -> dict[str, Column]:
        """With no header, a row is the readings in site order, perhaps after its time."""
        extra = table.width - len(self.readings)
        clocks = [place for place in range(table.width) if runs_evenly(table.sampled(place))]
        if extra == 0 and len(clocks) != 1:
            return {name: Column(place) for place, name in enumerate(self.readings)}
        if extra == 1 and rises(table.sampled(0)) and (0 in clocks or not clocks):
            return {name: Column(place) for place, name in enumerate(["t", *self.readings])}
        clock = f", of which number {clocks[0] + 1} looks like a time" if clocks else ""
        raise table.error(
            f"no header, and {table.width} columns{clock}; the site needs {len(self.readings)} "
            "readings. Add a header, or count the columns from 1, as in "
            f"--columns t=1,2..{len(self.readings) + 1}"
        )

    def _check_readings(
        self, table: TableReader, found: dict[str, Column], chosen: Choices
    ) -> None:
        if (coils := self._of_other_coils(table)) and not self.choices:
            raise table.error(
                f"the columns {listed(coils, 3)} are those of an agent with several coils, but "
                "the site's has one; list its `coils` in the site file, or choose it with --agent"
            )
        if absent := [name for name in self.readings if name not in found and name not in chosen]:
            raise table.error(self._absence(table, absent, found))
        if stray := [name for name in self._stray if name in found]:
            raise table.error(
                f"the column {stray[0]} holds quadrature, but the site has "
                f"`amplitudes: {self._kind}`; set `amplitudes: iq` or remove the column"
            )
        zeroth = re.sub(r"(?<!\d)1$", "0", loose_name(min(self.in_phase)))
        taken = {column.place for column in found.values()}
        spare = [cell for place, cell in enumerate(table.header.names) if place not in taken]
        if self._may_be_shifted(found) and zeroth in map(loose_name, spare):
            table.warn(f"{zeroth} is not read; if it is an anchor, give --columns FIRST..LAST")
        if not any(name in found for name in self.in_phase):
            raise table.error("--columns leaves no anchor with a column")

    def _of_other_coils(self, table: TableReader) -> list[str]:
        """Alone, `a1/v` would pass for the anchor a1 in volts."""
        first, names = self.in_phase[0], table.header.names
        cells = [c for c in names if c.startswith(f"{first}/") and c not in self.readings]
        return cells if len(cells) > 1 and first not in names else []

    def _may_be_shifted(self, found: dict[str, Column]) -> bool:
        """The channels A0 to A11 have all names of a1 to a12 but one, and none is that anchor."""
        return any(found[name].doubt for name in self.readings if name in found)

    def _absence(self, table: TableReader, absent: list[str], found: dict[str, Column]) -> str:
        if not table.width:
            example = ",".join(["t", *self.readings[:2]])
            return f"found neither a header like {example},... nor rows of numbers"
        if set(absent) <= set(self.quadrature):
            cure = "The site has `amplitudes: iq`, which needs a column ID_q for each ID"
        elif len(absent) > len(self.readings) / 2 or self._may_be_shifted(found):
            cure = (
                "List those of the anchors in site order, as --columns NAME,NAME,... or FIRST..LAST"
            )
        else:
            cure = f"Name it with --columns {absent[0]}=NAME, or {absent[0]}= if it is silent"
        names = listed(list(filter(None, table.header.names)))
        return f"no column for {listed(absent, 3)}; the columns are {names}. {cure}"
