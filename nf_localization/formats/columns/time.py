"""Which column is the time, and whether its numbers can be seconds."""

import re
from collections.abc import Collection
from fractions import Fraction

import numpy as np

from nf_localization.formats.columns.names import Column, loose_name, readings
from nf_localization.formats.columns.units import TIMES, size_of
from nf_localization.formats.tables.cells import sampled_numbers
from nf_localization.formats.tables.reader import TableReader

NANOSECONDS = "t (nanoseconds)"  # the second half of a ROS stamp; no anchor's id has a space

# From the surest down. A message's stamp comes before the time at which a recorder got it.
_NAMES = [
    re.compile(pattern)
    for pattern in (
        r"(.*_)?header_stamp(_secs?)?|stamp_secs?",
        r"time|time_?stamp|stamp|x_value|date_?time|zeit|temps|tiempo",
        r"(.*_)?(time|time_?stamp|stamp|elapsed|uptime|clock|epoch|ts)(_.*)?",
        r"date|x_axis",
    )
]
_EXACT, _WITH_UNIT, _FIRST_DOUBTFUL = 0, 1, 4
_DATES = (1e9, 4e9)  # seconds since 1970, from 2001 to 2096
_SERIALS = (36526, 73050)  # a spreadsheet's days since 1900, for about those years
# Steps that are doubtful as seconds. Whole milliseconds are 2 apart at 500 Hz, and a counter 1.
# A rig that stops for each frame may need some seconds, but then its times have fractions.
_WHOLE_STEP, _ANY_STEP = 2, 8
_SHORTEST_STEP = 2e-5  # no receiver is so fast, but in days, frames a second apart are closer


def time_doubt(cell: str, unit_below: str = "") -> tuple[int, str] | None:
    """How doubtful it is that a name means the time, and its unit. `T` may be a temperature."""
    name, unit = list(readings(cell, unit_below))[-1]
    is_time_unit = bool(size_of(unit, TIMES))
    if loose_name(name) == "t":
        doubt = _EXACT if cell == "t" else _WITH_UNIT if unit else _FIRST_DOUBTFUL + 3
        return (doubt, unit) if is_time_unit else None
    words = re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).casefold()).strip("_")
    for doubt, pattern in enumerate(_NAMES, _WITH_UNIT + 1):
        if pattern.fullmatch(words):
            return doubt, unit or _unit_among(words.split("_"))
    return (_FIRST_DOUBTFUL + 2, words) if len(words) > 1 and words in TIMES else None


def _unit_among(words: list[str]) -> str:
    """As in `time_ms_since_boot`. Longer units are ordinary words too, as in `time_of_day`."""
    return next((word for word in words if TIMES.get(word, 1) < 1), "")


def find_time(table: TableReader, taken: Collection[int]) -> dict[str, Column]:
    """`t`, perhaps with NANOSECONDS, or nothing. A doubtful name counts only if its values run."""
    names, candidates = table.header.names, []
    for place, cell in enumerate(names):
        if place not in taken and (rating := time_doubt(cell, table.header.unit(place))):
            candidates.append(Column(place, rating[1], rating[0]))
    if sum(column.doubt == _EXACT for column in candidates) > 1:
        raise table.error("the column t is repeated; keep one")
    stamps = [{"t": column, **_nanoseconds(names, column)} for column in candidates]
    halves = {stamp[NANOSECONDS].place for stamp in stamps if NANOSECONDS in stamp}
    stamps = [stamp for stamp in stamps if stamp["t"].place not in halves and _fits(table, stamp)]
    stamps.sort(key=lambda stamp: stamp["t"].doubt)
    if len(stamps) > 1 and stamps[0]["t"].doubt == _EXACT:
        first, second = (stamp["t"].place for stamp in stamps[:2])
        if not rises(table.sampled(first)) and rises(table.sampled(second)):
            table.warn(f"t does not run as a time does, so {names[second]:.40} is taken for it")
            return stamps[1]
    return stamps[0] if stamps else {}


def runs_evenly(cells: list[str]) -> bool:
    """Whether an unnamed column rises as only a clock does."""
    steps = np.diff(sampled_numbers(cells))
    usual = np.median(steps) if len(steps) >= 8 else 0
    return bool(usual > 0 and np.mean(np.abs(steps - usual) <= usual / 4) > 0.9)


def rises(cells: list[str]) -> bool:
    """Whether it mostly runs one way, as times do even where a clock is reset."""
    values = sampled_numbers(cells)
    steps = np.diff(values[np.isfinite(values)])
    fewer, more = sorted([np.sum(steps > 0), np.sum(steps < 0)])
    return bool(10 * fewer < more or len(cells) == np.isfinite(values).sum() == 1)


def unstated_size(t: np.ndarray, table: TableReader, cure: str) -> Fraction:
    """The unit of times that state none: seconds, unless they are a date in a smaller unit."""
    t = np.unique(t[np.isfinite(t)])
    if not len(t):
        return Fraction(1)
    step = float(np.median(np.diff(t))) if len(t) > 1 else 0.0
    for unit in ("s", "ms", "us", "ns"):
        size = float(TIMES[unit])
        if _DATES[0] < t[0] * size <= t[-1] * size < _DATES[1] and step * size < 600:
            if unit != "s":
                table.warn(f"the times have no unit, and are taken as {unit} since 1970; {cure}")
            return TIMES[unit]
    if _SERIALS[0] < t[0] < _SERIALS[1] and 0 < step * TIMES["days"] < _ANY_STEP:
        table.warn(f"the times have no unit, and are taken as a spreadsheet's days; {cure}")
        return TIMES["days"]
    is_slow = step >= (_ANY_STEP if (t % 1).any() else _WHOLE_STEP)
    is_odd = is_slow or 0 < step < _SHORTEST_STEP
    if is_odd or t[-1] > 10 * _DATES[1]:
        sign = f"are {step:.6g} apart" if is_odd else f"reach {t[-1]:.6g}"
        table.warn(f"the times {sign}, and are taken as seconds; if they are not, {cure}")
    return Fraction(1)


def _fits(table: TableReader, stamp: dict[str, Column]) -> bool:
    """A driver may stamp nothing, and LabVIEW may leave its column empty."""
    doubt = stamp["t"].doubt
    if doubt <= _WITH_UNIT or not table.sample:
        return True
    cells = [cell for column in stamp.values() for cell in table.sampled(column.place)]
    if doubt >= _FIRST_DOUBTFUL and NANOSECONDS not in stamp:
        return rises(cells)
    return any(cell.strip("0.," if len(table.sample) > 1 else "") for cell in cells)


def _nanoseconds(names: list[str], seconds: Column) -> dict[str, Column]:
    stem = re.fullmatch(r"(?i)(.*)secs?", names[seconds.place])
    pattern = rf"(?i){re.escape(stem[1])}n(ano)?secs?" if stem else "(?!)"
    places = [place for place, name in enumerate(names) if re.fullmatch(pattern, name)]
    return {NANOSECONDS: Column(places[0], "ns")} if places else {}
