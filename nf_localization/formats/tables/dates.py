"""Dates and times of day. A form in which day and month could be swapped is not accepted."""

import re
from datetime import datetime, timezone

_DAY, _HOUR = 86400, 3600
_TIME = re.compile(
    r"(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
    r"|(?P<local>\d\d?(?:\.\d\d?\.|/\d\d?/)\d{4}))?"
    r"(?:(?:^|T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r"(?: ?(?P<half>[AP])M)?)? ?(?:Z|UTC|(?P<east>[-+]\d\d):?(?P<east_minutes>\d\d)?)?"
)
# Without a fraction, 12:30 could be hours and minutes too. In a column of frames it is not.
_MINUTES = re.compile(r"(\d{1,4}):([0-5]\d(?:[.,]\d+)?)")


def is_time(cell: str) -> bool:
    """A date, a time of day with its seconds, or minutes and seconds."""
    match = _TIME.fullmatch(cell.strip())
    is_whole = match and (match["year"] or match["local"] or match["second"])
    return bool(is_whole or _MINUTES.fullmatch(cell.strip()))


def seconds_of(cell: str) -> float:
    """Since 1970 for a date, which is UTC unless it names an offset; else since midnight."""
    if short := _MINUTES.fullmatch(cell.strip()):
        return 60 * int(short[1]) + float(short[2].replace(",", "."))
    match = _TIME.fullmatch(cell.strip())
    if not match or not is_time(cell):
        raise ValueError(cell)
    date = _year_month_day(match["local"] or "1.1.1970")
    year, month, day = map(int, match.group("year", "month", "day") if match["year"] else date)
    hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "P")
    whole = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc).timestamp()
    if east := match["east"]:
        whole -= 3600 * int(east) + 60 * int(east[0] + (match["east_minutes"] or "0"))
    return whole + float(f"0.{match['part'] or 0}")


def _year_month_day(date: str) -> tuple[int, int, int]:
    """With dots, the day comes first. With slashes, only a number over 12 can tell."""
    first, second, year = map(int, re.split("[./]", date))
    if "." in date or first > 12 or first == second:
        return year, second, first
    if second > 12:
        return year, first, second
    raise ValueError(date)


class Calendar:
    """Reads one file's times in turn, and counts the midnights and full hours that they pass."""

    def __init__(self) -> None:
        self._last = self._passed = 0.0

    def seconds(self, cell: str) -> float:
        seconds, cycle = seconds_of(cell), _HOUR if cell.count(":") == 1 else _DAY
        if self._last < cycle and self._last - seconds > cycle / 2:
            self._passed += cycle
        self._last = seconds
        return seconds + self._passed
