"""Timestamps as people write them, as numbers that sort correctly.

DuckDB splits each value into a *form* and an *offset* from it. The form of "31.12.2024 18:30:05"
is "31.12.2024 18:00", so a log has few forms, and `read_time` can afford to study each one.
"""

import datetime as dt
import functools
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._read.options import ReadOptions, find_zone
from priming_gym.support.checks import Floats
from priming_gym.support.spans import UNITS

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

_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?"
_ISO_ZONE = r"(Z|[+-]\d\d(:?\d\d)?)"
_AROUND_THE_HOUR = r"^([^:]*[T ]\d\d?):([0-5]\d)(?::([0-5]\d|60)(?:[.,](\d+))?)?(.*)$"
_PACKED = r"(19|20)\d{12}\.?(\d{3}|\d{6})"  # with more digits than a float holds
_LOCAL = ("local", "either", "dmy", "mdy")
_PACKED_YEARS = (1990, 2100)


class Reading(NamedTuple):
    """The seconds that a text stands for, which are NaN where it cannot be read that way."""

    kind: str  # number, local, zoned, dmy, mdy, either, rounded, grouped or unreadable
    day_first: float = math.nan
    month_first: float = math.nan

    @property
    def is_date(self) -> bool:
        return self.kind in (*_LOCAL, "zoned")


def read_time(text: str, options: ReadOptions) -> Reading:
    text = " ".join(text.split())
    if ":" not in text and (number := _read_number(text, options.decimal)):
        return number
    for spell in (str, _common_iso):
        try:
            return _read_date_and_clock(spell(text), options)
        except ValueError:
            continue
    return Reading("unreadable")


def _common_iso(text: str) -> str:
    """ISO's rarer forms, such as 20240131T1830, in its common one."""
    return dt.datetime.fromisoformat(text).isoformat()


def _read_date_and_clock(text: str, options: ReadOptions) -> Reading:
    if not (parts := _STAMP.fullmatch(text)):
        raise ValueError(text)
    date, clock, fraction, half, zone = parts.groups()
    kind, *days = _kind_and_midnights(date, options.date_order)
    stamps = [day + _seconds_of_day(clock, half) for day in days]
    if name := zone or options.timezone:
        stamps = [one if math.isnan(one) else one - _utc_offset(name, one) for one in stamps]
    if fraction:  # in whole microseconds, so that one instant is one number
        stamps = [(one * 10**6 + int(fraction[:6].ljust(6, "0"))) / 10**6 for one in stamps]
    return Reading("zoned" if zone and kind == "local" else kind, *stamps)


def _read_number(text: str, decimal: str | None) -> Reading | None:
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
def _kind_and_midnights(text: str, order: str | None) -> tuple[str, float, float]:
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
    if dmy == mdy:
        return "local", dmy, mdy
    if math.isnan(dmy) or math.isnan(mdy):
        return "dmy" if math.isnan(mdy) else "mdy", dmy, mdy
    return "either", dmy, mdy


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


def _utc_offset(zone: str, local_seconds: float) -> float:
    if zone.upper() in _ZONE_HOURS:
        return 3600 * _ZONE_HOURS[zone.upper()]
    if offset := _OFFSET.fullmatch(zone):
        return int(offset[1] + "1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    if not (rules := find_zone(zone)):
        raise ValueError(zone)
    shift = rules.utcoffset(_EPOCH + dt.timedelta(seconds=local_seconds))
    return shift.total_seconds() if shift else 0.0


def split_times(query: str, options: ReadOptions) -> str:
    """`query`, with `time_form` and `time_offset` in place of its column `time`.

    The offset is in microseconds, except that the form "0" has the plain number for its offset.
    """
    plain, packed, local, zoned = range(4)  # the shapes that DuckDB reads by itself
    number = "try_cast(time AS DOUBLE)"
    if options.decimal == ",":
        number = f"CASE WHEN NOT contains(time, '.') THEN {number} END"
    stages = [
        rf"""CASE
            WHEN contains(time, 'E') THEN NULL
            WHEN NOT contains(time, ':') THEN CASE WHEN strlen(time) NOT IN (17, 18, 20, 21)
                THEN {plain} WHEN regexp_full_match(time, '{_PACKED}') THEN {packed}
                ELSE {plain} END
            WHEN regexp_full_match(time, '{_ISO}') THEN {"NULL" if options.timezone else local}
            WHEN regexp_full_match(time, '{_ISO}{_ISO_ZONE}') THEN {zoned} END AS shape""",
        rf"""CASE shape
            WHEN {plain} THEN coalesce({number}, CASE WHEN regexp_full_match(time, '\d{{4,}},\d+')
                THEN replace(time, ',', '.')::DOUBLE END)
            WHEN {packed} THEN
                epoch_us(try_strptime(rpad(replace(time, '.', ''), 20, '0'), '%Y%m%d%H%M%S%f'))
            WHEN {local} THEN epoch_us(try_cast(time AS TIMESTAMP))
            WHEN {zoned} THEN epoch_us(try_cast(time AS TIMESTAMPTZ)) END AS whole""",
        f"""CASE WHEN whole IS NULL THEN regexp_extract(time, '{_AROUND_THE_HOUR}',
            ['hour', 'minute', 'second', 'fraction', 'tail']) END AS parts""",
    ]
    for stage in stages:
        query = f"SELECT *, {stage} FROM ({query})"
    return f"""SELECT * EXCLUDE (time, shape, whole, parts),
        CASE WHEN abs(whole) < {LARGEST} THEN
                CASE shape WHEN {plain} THEN '0' WHEN {zoned} THEN '1970-1-1 0:00Z'
                ELSE '1970-01-01' END
            WHEN parts.hour <> '' THEN parts.hour || ':00' || parts.tail
            ELSE time END AS time_form,
        CASE WHEN abs(whole) < {LARGEST} THEN whole
            WHEN parts.hour <> '' THEN 6e7 * parts.minute::INT + 1e6 * ('0' || parts.second)::INT
                + CASE parts.fraction WHEN '' THEN 0 ELSE rpad(parts.fraction, 6, '0')::INT END
            ELSE 0 END AS time_offset
        FROM ({query})"""


class Times:
    """What only the whole column settles, such as whether days or months come first."""

    def __init__(self, forms: list[str], codes: Any, options: ReadOptions) -> None:
        self._readings = [read_time(form, options) for form in forms]
        self._codes, self._options = codes, options

    def first(self, *kinds: str) -> int | None:
        """The first row of any of these kinds."""
        wanted = np.array([reading.kind in kinds for reading in self._readings])
        rows = wanted[self._codes] & (self._codes >= 0) if wanted.any() else np.zeros(0, bool)
        return int(rows.argmax()) if rows.any() else None

    def ambiguity(self, text_at: Callable[[int], str]) -> tuple[int, str] | None:
        """A row that could be read in two ways, and the flag that settles it."""
        dmy, mdy = self.first("dmy"), self.first("mdy")
        if (row := self.first("rounded")) is not None:
            return row, "was rounded by a spreadsheet: export it whole, or use --file-order"
        if (row := self.first("grouped")) is not None:
            return row, "has a decimal or a thousands mark: settle it with --decimal"
        if dmy is not None and mdy is not None:
            fix = "fix one, or give --date-order and --skip-bad-rows"
            return mdy, f"is month first, but {text_at(dmy)!r} is day first: {fix}"
        if dmy is None and mdy is None and (row := self.first("either")) is not None:
            return row, "could be day or month first: add --date-order dmy or mdy"
        local, other = self.first(*_LOCAL), self.first("zoned", "number")
        if local is not None and other is not None and not self._options.timezone:
            fix = "give its zone with --timezone"
            return local, f"has no time zone, unlike {text_at(other)!r}: {fix}"
        return None

    def values(self, offsets: Floats) -> tuple[Floats, bool]:
        """NaN where unreadable. Also whether they are seconds, and not just an order."""
        if self._readings == [Reading("number", 0, 0)] and self._codes.min() == 0:
            return _in_seconds(offsets, self._options.time_unit)
        month_first = self.first("mdy") is not None
        starts = np.array(
            [one.month_first if month_first else one.day_first for one in self._readings]
        )
        is_number = np.array([reading.kind == "number" for reading in self._readings])
        scales = np.where(is_number, 1, 1e6)
        times = offsets + np.where(is_number, starts, (starts * scales).round())[self._codes]
        times /= scales[self._codes]
        times[self._codes < 0] = np.nan
        numbers = is_number[self._codes] & ~np.isnan(times)
        if not numbers.any():
            return times, True
        seconds, are_seconds = _in_seconds(times[numbers], self._options.time_unit)
        times[numbers] = seconds
        return times, are_seconds


def _in_seconds(numbers: Floats, unit: str | None) -> tuple[Floats, bool]:
    """Epoch times in any mix of units become seconds. Other numbers just give an order."""
    if unit:
        return numbers * UNITS[unit], True
    if (packed := _unpacked(numbers)) is not None:
        return packed, True
    if EPOCH_SECONDS[0] <= numbers.min() and numbers.max() <= EPOCH_SECONDS[1]:
        return numbers, True
    seconds = numbers.copy()
    for scale in (1e3, 1e6, 1e9):
        np.divide(numbers, scale, out=seconds, where=numbers > EPOCH_SECONDS[0] * scale)
    plausible = (seconds >= EPOCH_SECONDS[0]) & (seconds <= EPOCH_SECONDS[1])
    if 0 < plausible.mean() <= 0.99 and (plausible | (numbers <= 0)).all():
        return np.where(plausible, seconds, np.nan), True  # too many to pass over: they would tie
    if plausible.mean() > 0.99:  # the rest are stand-ins for a missing time, such as 0
        return seconds, bool(plausible.all())
    return numbers, False


def _unpacked(numbers: Floats) -> Floats | None:
    """The seconds of dates written as 20240131, 2024013118 and so on, if all are such."""
    digits = len(f"{numbers.max():.0f}")
    if digits in (10, 12) and numbers.min() >= 21 * 10 ** (digits - 2):  # a year of two digits
        numbers, digits = numbers + 20 * 10**digits, digits + 2
    years = np.array([numbers.min(), numbers.max()]) // 10.0 ** (digits - 4)
    if digits not in (8, 10, 12, 14) or years[0] < _PACKED_YEARS[0] or years[1] > _PACKED_YEARS[1]:
        return None
    rest, fields = numbers.astype(np.int64) * 10 ** (14 - digits), []
    for low, high in ((0, 59), (0, 59), (0, 23), (1, 31), (1, 12)):
        rest, field = np.divmod(rest, 100)
        if field.min() < low or field.max() > high:
            return None
        fields.append(field.astype(np.int8))
    second, minute, hour, day, month = (field.astype(np.int32) for field in fields)
    months = (12 * (rest - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    return None if (numbers % 1).any() else 86_400.0 * days + 3600 * hour + 60 * minute + second
