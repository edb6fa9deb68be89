"""Timestamps as people write them, turned into numbers that sort correctly."""

import datetime as dt
import functools
import itertools
import math
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from priming_gym.logs._read.options import ReadOptions, find_zone
from priming_gym.support.checks import Floats, Ints

_EPOCH = dt.datetime(1970, 1, 1)
_STAMP = re.compile(
    r"(.+?)"  # the date
    r"(?:(?:T|,? +)(\d\d?:\d\d(?::\d\d)?)(?:[.,](\d+))?"  # the clock, and a fraction of a second
    r" *(?:([AaPp])\.? ?[Mm]\b\.?)? *(\S.*)?)?"  # AM or PM, and the zone
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})[-/.] ?(\d\d?)[-/.] ?(\d{1,4})\.?")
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
_EPOCH_SECONDS = (6e8, 4.2e9)  # about 1989 to 2103


class TimeReader:
    """Reads a column chunk by chunk. What only the whole column settles waits for `finish`.

    Unreadable values become NaN. `examples` keeps the first (line, text) of each kind of value.
    """

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._day_first: list[Floats] = []
        self._month_first: list[Floats] = []
        self.examples: dict[str, tuple[int, str]] = {}

    def add(self, texts: Sequence[str], lines: Ints) -> None:
        for kind_and_values in (self._numbers, self._iso):
            try:
                kind, values = kind_and_values(texts)
            except (ValueError, TypeError):
                continue
            self.examples.setdefault(kind, (int(lines[0]), texts[0]))
            self._day_first.append(values)
            self._month_first.append(values)
            return
        try:
            kinds, day_first, month_first = self._dates_and_clocks(texts)
        except ValueError:
            kinds, day_first, month_first = zip(*map(self._one, texts), strict=True)
        for kind in set(kinds) - set(self.examples):
            self.examples[kind] = int(lines[kinds.index(kind)]), texts[kinds.index(kind)]
        self._day_first.append(np.array(day_first))
        self._month_first.append(
            self._day_first[-1] if np.array_equal(day_first, month_first) else np.array(month_first)
        )

    def finish(self, fail: Callable[[tuple[int, str], str], ValueError]) -> Floats:
        """`fail` makes the error for an example and its problem."""
        seen, order = self.examples, self._options.date_order
        if "rounded" in seen:
            raise fail(
                seen["rounded"],
                "was rounded by a spreadsheet: export it whole, or use --file-order",
            )
        if "grouped" in seen:
            raise fail(
                seen["grouped"], "has a decimal or a thousands mark: settle it with --decimal"
            )
        if "dmy" in seen and "mdy" in seen:
            raise fail(
                seen["mdy"],
                f"is month first, but {seen['dmy'][1]!r} is day first: "
                "fix one, or give --date-order and --skip-bad-rows",
            )
        if "either" in seen and not {"dmy", "mdy"} & set(seen):
            raise fail(seen["either"], "could be day or month first: add --date-order dmy or mdy")
        local = [seen[kind] for kind in ("local", "either", "dmy", "mdy") if kind in seen]
        if local and not self._options.timezone and ("zoned" in seen or "number" in seen):
            other = seen.get("zoned") or seen["number"]
            raise fail(
                min(local), f"has no time zone, unlike {other[1]!r}: give its zone with --timezone"
            )
        times = np.concatenate(
            self._month_first if order == "mdy" or "mdy" in seen else self._day_first
        )
        self._day_first = self._month_first = []
        return _in_seconds(times) if "number" in seen else times

    def _numbers(self, texts: Sequence[str]) -> tuple[str, Floats]:
        values = np.fromiter(map(float, texts), np.float64, len(texts))
        joined = "".join(texts)
        if (
            not np.isfinite(values).all()
            or "E" in joined
            or ("." in joined and self._options.decimal == ",")
        ):
            raise ValueError
        return "number", values

    def _iso(self, texts: Sequence[str]) -> tuple[str, Floats]:
        stamps = list(map(dt.datetime.fromisoformat, texts))
        if any(map(str.isdigit, texts)) or (self._options.timezone and not stamps[0].tzinfo):
            raise ValueError
        epoch = _EPOCH.replace(tzinfo=dt.UTC) if stamps[0].tzinfo else _EPOCH
        spans = map(operator.sub, stamps, [epoch] * len(stamps))
        seconds = np.fromiter(map(dt.timedelta.total_seconds, spans), np.float64, len(stamps))
        return "zoned" if stamps[0].tzinfo else "local", seconds

    def _dates_and_clocks(self, texts: Sequence[str]) -> tuple[Any, Any, Any]:
        """What `_one` gives, but quickly, for a local date and clock with a space between."""
        if self._options.timezone:
            raise ValueError
        dates, _, clocks = zip(*map(str.partition, texts, itertools.repeat(" ")), strict=True)
        seconds = np.fromiter(map(_plain_clock, clocks), np.float64, len(texts))
        days = map(_days, dates, itertools.repeat(self._options.date_order))
        kinds, day_first, month_first = zip(*days, strict=True)
        return kinds, seconds + day_first, seconds + month_first

    def _one(self, text: str) -> tuple[str, float, float]:
        """The value's kind, and its seconds if read day first and if read month first."""
        text = " ".join(text.split())
        if ":" not in text and (number := self._number(text)):
            return number[0], number[1], number[1]
        try:
            date, clock, fraction, half, zone = _STAMP.fullmatch(text).groups()  # type: ignore[union-attr]
            kind, *days = _days(date, self._options.date_order)
            seconds = _seconds_of_day(clock, half)
            stamps = [day + seconds for day in days]
            if name := zone or self._options.timezone:
                stamps = [
                    stamp - _offset(name, stamp // 900) if stamp == stamp else stamp
                    for stamp in stamps
                ]
        except (AttributeError, ValueError):
            return "unreadable", math.nan, math.nan
        if fraction:  # as _iso rounds it, so that one instant is one number
            stamps = [(stamp * 10**6 + int(fraction[:6].ljust(6, "0"))) / 10**6 for stamp in stamps]
        return ("zoned" if zone and kind == "local" else kind), stamps[0], stamps[1]

    def _number(self, text: str) -> tuple[str, float] | None:
        decimal = self._options.decimal
        if _ROUNDED.fullmatch(text):
            return "rounded", math.nan
        if not decimal and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            return "grouped", math.nan
        grouped = re.fullmatch(r"\d{1,3}([,. '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", text)
        if grouped and (
            grouped[1] != decimal if decimal else text.count(grouped[1]) > 1 or grouped[1] != "."
        ):
            text = text.replace(grouped[1], "")
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            return None
        return ("number", value) if math.isfinite(value) else None


@functools.lru_cache(maxsize=100_000)
def _days(text: str, order: str | None) -> tuple[str, float, float]:
    """The date's kind, and its midnight if read day first and if read month first."""
    if not (parts := _NUMERIC_DATE.fullmatch(text)):
        words = " ".join(re.sub(r"(?<=\d)(st|nd|rd|th)\b|[-,./]", " ", text).split())
        for layout in _NAMED_DATES:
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


@functools.cache  # a day has only so many seconds
def _plain_clock(text: str) -> int:
    if not (parts := re.fullmatch(r"(\d\d?:\d\d(?::\d\d)?)(?: ([AP])M)?", text)):
        raise ValueError(text)
    return _seconds_of_day(parts[1], parts[2])


@functools.lru_cache(maxsize=200_000)
def _seconds_of_day(clock: str | None, half: str | None) -> int:
    hour, minute, second, *_ = *map(int, (clock or "0:0").split(":")), 0
    if hour > (12 if half else 24) or minute > 59 or second > 60:
        raise ValueError(clock)
    if half:
        hour = hour % 12 + 12 * (half in "Pp")
    return 3600 * hour + 60 * minute + second


@functools.lru_cache(maxsize=200_000)
def _offset(zone: str, local_quarter_hour: float) -> float:
    if zone.upper() in _ZONE_HOURS:
        return 3600 * _ZONE_HOURS[zone.upper()]
    if offset := _OFFSET.fullmatch(zone):
        return int(offset[1] + "1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    if not (rules := find_zone(zone)):
        raise ValueError(zone)
    shift = rules.utcoffset(_EPOCH + dt.timedelta(minutes=15 * local_quarter_hour))
    return shift.total_seconds() if shift else 0.0


def _in_seconds(times: Floats) -> Floats:
    """Epoch times in any mix of units become seconds. Other numbers just give an order."""
    seconds = times.copy()
    for unit in (1e3, 1e6, 1e9):
        np.divide(times, unit, out=seconds, where=times > _EPOCH_SECONDS[0] * unit)
    implausible = (seconds < _EPOCH_SECONDS[0]) | (seconds > _EPOCH_SECONDS[1])
    return times if implausible.any() else seconds
