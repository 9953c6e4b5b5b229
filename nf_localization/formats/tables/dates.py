"""Dates and times of day. A form in which day and month could be swapped is not accepted."""

import re
from datetime import datetime, timezone

_DAY = 86400
_TIME = re.compile(
    r"(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
    r"|(?P<local>\d\d?(?:\.\d\d?\.|/\d\d?/)\d{4}))?"
    r"(?:(?:^|T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r"(?: ?(?P<half>[AP])M)?)? ?(?:Z|UTC|(?P<east>[-+]\d\d):?(?P<east_minutes>\d\d)?)?"
)


def is_time(cell: str) -> bool:
    """A date, or a time of day with its seconds."""
    match = _TIME.fullmatch(cell.strip())
    return bool(match and (match["year"] or match["local"] or match["second"]))


def seconds_of(cell: str) -> float:
    """Since 1970 for a date, which is UTC unless it names an offset; else since midnight."""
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
    """Reads one file's times in turn, and counts the midnights that times of day pass."""

    def __init__(self) -> None:
        self._last = self._days = 0.0

    def seconds(self, cell: str) -> float:
        seconds = seconds_of(cell)
        if self._last < _DAY and self._last - seconds > _DAY / 2:
            self._days += _DAY
        self._last = seconds
        return seconds + self._days
