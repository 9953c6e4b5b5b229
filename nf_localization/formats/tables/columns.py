"""The columns of a recording, and how a header's names are matched to them."""

import re
import unicodedata
import warnings
from collections import Counter, defaultdict

from nf_localization.formats.text import nearest
from nf_localization.model.errors import InputError, InputWarning
from nf_localization.model.site import Site

TRIPLES = {
    "positions": ("x", "y", "z"),
    "axes": ("ox", "oy", "oz"),
    "odometry": ("odom_x", "odom_y", "odom_yaw"),
    "base_poses": ("base_x", "base_y", "base_yaw"),
}


class Columns:
    """The names that a recording of one site can have."""

    def __init__(self, site: Site) -> None:
        self._kind = site.amplitudes
        self.in_phase = list(site.ids)
        quadrature = [f"{id_}_q" for id_ in site.ids]
        self.quadrature = quadrature if site.amplitudes == "iq" else []
        self._required = ["t", *self.in_phase, *self.quadrature]
        self._stray = [name for name in quadrature if name not in self._required]
        known = [*self._required, *self._stray, *(n for names in TRIPLES.values() for n in names)]
        [(commonest, count)] = Counter(known).most_common(1)
        if count > 1:
            raise InputError(
                f"the anchor id {commonest} is also the name of another column of a recording; "
                "rename that anchor in the site file"
            )
        self._known = set(known)
        self._by_loose_name = defaultdict(list)
        for name in known:
            self._by_loose_name[loose_name(name)].append(name)

    def likeness(self, cells: list[str]) -> float:
        """The share of the required columns that a line names."""
        names = set(map(self._meant, cells))
        return sum(name in names for name in self._required) / len(self._required)

    def locate(self, header: list[str], place: str) -> dict[str, int]:
        """The index of each column that will be read. `place` begins every message."""
        found: dict[str, int] = {}
        for index, cell in enumerate(header):
            name = self._meant(cell)
            if name in found and not self._gives_way(header[found[name]], cell, name, place):
                continue
            if name:
                found[name] = index
        self._check_required(found, header, place)
        for names in TRIPLES.values():
            absent = [name for name in names if name not in found]
            if 0 < len(absent) < len(names):
                message = f"{place}: {','.join(names)} is ignored, as {absent[0]} is not there"
                warnings.warn(message, InputWarning, stacklevel=2)
                found = {name: index for name, index in found.items() if name not in names}
        return found

    def _meant(self, cell: str) -> str:
        """The known name that a cell stands for, or ""."""
        for spelling in (cell, cell.removeprefix("'")):
            if spelling in self._known:
                return spelling
        candidates = self._by_loose_name.get(loose_name(cell), [])
        return candidates[0] if len(candidates) == 1 else ""

    def _gives_way(self, first: str, second: str, name: str, place: str) -> bool:
        """Of two cells for one name, the exact one counts: `T` may be a temperature beside `t`."""
        if (first == name) == (second == name):
            raise InputError(f"{place}: the column {name} is repeated; keep one")
        return second == name

    def _check_required(self, found: dict[str, int], header: list[str], place: str) -> None:
        absent = [name for name in self._required if name not in found]
        if len(absent) == len(self._required):
            example = ",".join(self._required[:3])
            raise InputError(f"{place}: no header; the rows need one above them like {example},...")
        if absent:
            unknown = [cell for cell in header if not self._meant(cell)]
            raise InputError(f"{place}: {self._absence(absent, unknown)}")
        if stray := [name for name in self._stray if name in found]:
            raise InputError(
                f"{place}: the column {stray[0]} holds quadrature, but the site has "
                f"`amplitudes: {self._kind}`; set `amplitudes: iq` or remove the column"
            )

    def _absence(self, absent: list[str], unknown: list[str]) -> str:
        more = f" (nor {len(absent) - 1} more)" if len(absent) > 1 else ""
        cure = "name the columns by the site's ids, with an empty one for a silent anchor"
        if absent[0] == "t":
            cure = "give the time in seconds under that name"
        elif absent[0] in self.quadrature:
            cure = "the site has `amplitudes: iq`, which needs one for each anchor"
        guess = nearest(absent[0], unknown)
        return f"no column {absent[0]}{more}; " + (
            f"is it {guess!r:.40}? Rename it" if guess else cure
        )


def loose_name(name: str) -> str:
    """Without case, spaces, a comment sign, our unit, or the zeros that a spreadsheet strips."""
    text = unicodedata.normalize("NFKC", name).lstrip("#'% ").casefold()
    words = re.sub(r"[(\[](m|s|rad)[)\]]$", "", text).split()
    return re.sub(r"^0+(?=\d+$)", "", "_".join(words))
