"""The fields of AnchorAmplitudes as columns, as PlotJuggler and other tools flatten them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from nf_localization.formats.bags.topics import amplitudes_topic
from nf_localization.formats.columns.names import Column, listed, loose_name
from nf_localization.formats.tables.header import Row
from nf_localization.formats.tables.reader import TableReader
from nf_localization.model.errors import InputError
from nf_localization.model.site import Site

_FIELD = re.compile(
    r"(?:(.*)[/.])?(amplitudes|quadrature|anchor_ids)[\[./_]?(\d{1,4})\]?", re.IGNORECASE
)


def is_amplitude_field(cell: str) -> bool:
    return bool((match := _FIELD.fullmatch(cell)) and match[2].lower() != "anchor_ids")


class MessageColumns:
    """The `columns` of one topic under our names. Without `anchor_ids` they are in site order."""

    def __init__(self, table: TableReader, site: Site, wanted: str) -> None:
        self._table = table
        topics: dict[str, dict[str, dict[int, int]]] = defaultdict(lambda: defaultdict(dict))
        for place, cell in enumerate(table.header.names):
            if match := _FIELD.fullmatch(cell):
                topics[match[1] or ""][match[2].lower()][int(match[3])] = place
        try:
            self.topic = amplitudes_topic([t for t in topics if topics[t]["amplitudes"]], wanted)
        except InputError as error:
            raise table.error(str(error)) from None
        fields = topics[self.topic]
        self._ids = {place: self._first(place) for place in fields["anchor_ids"].values()}
        ids = self._ids_by_index(fields, site)
        self.columns: dict[str, Column | None] = dict.fromkeys(site.channels)
        if site.amplitudes == "iq" and fields["quadrature"]:
            self.columns |= dict.fromkeys(f"{id_}_q" for id_ in site.channels)
        for field, ending in (("amplitudes", ""), ("quadrature", "_q")):
            self.columns |= {
                ids[i] + ending: Column(p) for i, p in fields[field].items() if i in ids
            }

    def frames(
        self, rows: Iterable[tuple[int, Row]], needed: list[int]
    ) -> Iterator[tuple[int, Row]]:
        """An export has a row for each message of any topic, which is empty for all others."""
        for line, row in rows:
            if any(row[place].strip() not in ("", id_) for place, id_ in self._ids.items()):
                cause = "the anchor_ids change from message to message; read the bag itself"
                raise self._table.lines.error(line, cause)
            if any(row[place].strip() for place in needed):
                yield line, row

    def _first(self, place: int) -> str:
        return next(filter(None, self._table.sampled(place)), "")

    def _ids_by_index(self, fields: dict[str, dict[int, int]], site: Site) -> dict[int, str]:
        indices = sorted(fields["amplitudes"])
        if not any(self._ids.values()):
            if len(indices) != len(site.channels):
                raise self._table.error(
                    f"{len(indices)} amplitudes without ids, for {len(site.channels)} channels; "
                    "export them all, or say whose they are with --columns"
                )
            return dict(zip(indices, site.channels, strict=True))
        own = {loose_name(id_): id_ for id_ in site.channels}
        own |= {id_: id_ for id_ in site.channels}
        named = [self._ids.get(fields["anchor_ids"].get(index, -1), "") for index in indices]
        ids = [own.get(name) or own.get(loose_name(name), "") for name in named]
        if not all(ids) or len(set(ids)) < len(ids):
            raise self._table.error(f"the anchor_ids {listed(named)} are not those of the site")
        return dict(zip(indices, ids, strict=True))
