"""One timestamp, as people write it."""

import datetime as dt
import functools
import math
import re
from typing import NamedTuple

from priming_gym.logs._read.options import ReadOptions, find_zone

EPOCH_SECONDS = (6e8, 4.2e9)  # about 1989 to 2103
LARGEST = 1e30  # beyond it a number is a stand-in for none, and sums of it would overflow

_EPOCH = dt.datetime(1970, 1, 1)
_STAMP = re.compile(
    r"(.+?)"  # the date
    r"(?:(?:T|,? +)(\d\d?:\d\d(?::\d\d)?)(?:[.,](\d+))?"  # the clock, and a fraction of a second
    r" *(?:([AaPp])\.? ?[Mm]\b\.?)? *(\S.*)?)?"  # AM or PM, and the zone
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})[-/.] ?(\d\d?)[-/.] ?(\d{1,4})\.?")
_COMPACT_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)")
_MONTH = re.compile("(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
_NAMED_DATES = [
    f"{weekday}{date} {year}"
    for weekday in ("", "%a ", "%A ")
    for date in ("%d %b", "%d %B", "%b %d", "%B %d")
    for year in ("%Y", "%y")
]
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?(?: ?[A-Z]{3,4}|\[.*\])?")
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9} | {
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
_ROUNDED = re.compile(r"\d(?:[.,]\d{1,8})?E\+?(?:09|1\d)")


class Reading(NamedTuple):
    """The seconds that a text stands for, which are NaN where it cannot be read that way."""

    kind: str  # number, local, zoned, dmy, mdy, either, rounded, grouped or unreadable
    day_first: float = math.nan
    month_first: float = math.nan

    @property
    def is_date(self) -> bool:
        return self.kind in ("local", "zoned", "dmy", "mdy", "either")


def read_time(text: str, options: ReadOptions) -> Reading:
    text = " ".join(text.split())
    if ":" not in text and (number := _number(text, options.decimal)):
        return number
    for spell in (str, _extended):
        try:
            return _date_and_clock(spell(text), options)
        except ValueError:
            continue
    return Reading("unreadable")


def _extended(text: str) -> str:
    """ISO's rarer forms, such as 20240131T1830, in its common one."""
    return dt.datetime.fromisoformat(text).isoformat()


def _date_and_clock(text: str, options: ReadOptions) -> Reading:
    if not (parts := _STAMP.fullmatch(text)):
        raise ValueError(text)
    date, clock, fraction, half, zone = parts.groups()
    kind, *days = _days(date, options.date_order)
    stamps = [day + _seconds_of_day(clock, half) for day in days]
    if name := zone or options.timezone:
        stamps = [one if math.isnan(one) else one - _offset(name, one) for one in stamps]
    if fraction:  # in whole microseconds, so that one instant is one number
        stamps = [(one * 10**6 + int(fraction[:6].ljust(6, "0"))) / 10**6 for one in stamps]
    return Reading("zoned" if zone and kind == "local" else kind, *stamps)


def _number(text: str, decimal: str | None) -> Reading | None:
    if _ROUNDED.fullmatch(text):
        return Reading("rounded")
    if not decimal and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        return Reading("grouped")
    grouped = re.fullmatch(r"\d{1,3}([,. '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", text)
    if grouped and (
        grouped[1] != decimal if decimal else text.count(grouped[1]) > 1 or grouped[1] != "."
    ):
        text = text.replace(grouped[1], "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return Reading("number", value, value) if abs(value) < LARGEST else None


@functools.lru_cache(maxsize=4096)
def _days(text: str, order: str | None) -> tuple[str, float, float]:
    """The date's kind, and its midnight if read day first and if read month first."""
    if not (parts := _NUMERIC_DATE.fullmatch(text) or _COMPACT_DATE.fullmatch(text)):
        words = " ".join(re.sub(r"(?<=\d)(st|nd|rd|th)\b|[-,./]", " ", text).split())
        for layout in _NAMED_DATES if _MONTH.search(words) else ():
            try:
                midnight = (dt.datetime.strptime(words, layout) - _EPOCH).total_seconds()
            except ValueError:
                continue
            return "local", midnight, midnight
        raise ValueError(text)
    first, second, third = map(int, parts.groups())
    if len(parts[1]) == 4:
        dmy = mdy = _midnight(first, second, third)
    else:
        year = third + (0 if len(parts[3]) > 2 else 2000 if third < 69 else 1900)
        dmy, mdy = _midnight(year, second, first), _midnight(year, first, second)
    if order:
        dmy = mdy = dmy if order == "dmy" else mdy
    if math.isnan(dmy) and math.isnan(mdy):
        raise ValueError(text)
    kind = (
        "local"
        if dmy == mdy
        else "dmy"
        if math.isnan(mdy)
        else "mdy"
        if math.isnan(dmy)
        else "either"
    )
    return kind, dmy, mdy


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return (dt.datetime(year, month, day) - _EPOCH).total_seconds()
    except ValueError:
        return math.nan


def _seconds_of_day(clock: str | None, half: str | None) -> int:
    hour, minute, second, *_ = *map(int, (clock or "0:0").split(":")), 0
    if hour > (12 if half else 24) or minute > 59 or second > 60:
        raise ValueError(clock)
    if half:
        hour = hour % 12 + 12 * (half in "Pp")
    return 3600 * hour + 60 * minute + second


def _offset(zone: str, local_seconds: float) -> float:
    if zone.upper() in _ZONE_HOURS:
        return 3600 * _ZONE_HOURS[zone.upper()]
    if offset := _OFFSET.fullmatch(zone):
        return int(offset[1] + "1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    if not (rules := find_zone(zone)):
        raise ValueError(zone)
    shift = rules.utcoffset(_EPOCH + dt.timedelta(seconds=local_seconds))
    return shift.total_seconds() if shift else 0.0
