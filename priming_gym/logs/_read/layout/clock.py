"""Where a table keeps its times: in one column, in a date and a clock, or under an odd name."""

import math
import re
from collections.abc import Collection
from enum import Enum, auto

from priming_gym.logs._read.columns import key
from priming_gym.logs._read.layout.sample import PROBED, Sample
from priming_gym.logs._read.times import EPOCH_SECONDS, read_time

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([A-Za-z+-].*)?")
_PACKED_DATE = re.compile(r"(?:199|20\d)\d(?:0[1-9]|1[0-2])[0-3]\d(?P<clock>[0-2][\d.]+)?")
_PACKED_HOUR = re.compile(r"\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d")
_MIDNIGHT = "[T ]00:00:00(\\.0+)?$"
_HOUR_NAME = re.compile("(event|impression)?(hour|hr|hourofday)")
_CLOCK_NAME = re.compile("(event|impression)?(time|clock|timeofday)|uhrzeit|zeit|heure|hora")
_STAMP_NAME = re.compile("stamp|ts|epoch")
_TIME_NAME = re.compile(
    r"(?i:time|date|datum|stamp|epoch|when|zeit|day|(\b|_)(ts|at|dt)\b)|[a-z]At"
)
_ORDER_NAME = re.compile(
    "t|.*time.*|.*step|round|seq|sequence|day|week|period|turn|dt|ds|yy.*"
    "|(event|impression|log|date|day)?(minute|hour|hr|date|month)(id|key)?"
)
_DURATION_NAME = re.compile(
    "watch|dwell|play|view|load|spent|duration|response|read|page|zone|times"
)
_EXAMINED = 50  # rows, to tell what a column holds


class _Holds(Enum):
    MOMENT = auto()  # a date with its time of day, or an epoch time
    DATE = auto()
    CLOCK = auto()  # such as 18:30
    HOUR = auto()  # 0 to 23, under a name that says so
    OTHER = auto()  # which may yet be an order


def time_columns(sample: Sample, taken: Collection[int], notes: list[str]) -> list[int]:
    """None, one, or a date and then a clock or an hour. `taken` have other roles."""
    options = sample.options
    if options.file_order:
        return []
    free = {at: _holds(sample, at) for at in range(len(sample.names)) if at not in taken}
    named = [at for at in sample.candidates("time") if options.time or at in free]

    if (date := sample.only("date")) is not None:  # only --date names one
        clock = sample.only("time", named or _holding(free, _Holds.CLOCK, _Holds.HOUR))
        return [date] if clock is None else [date, clock]

    time = _finest_column(sample, named or _oddly_named_times(sample, free, notes))
    if time is None:
        return []
    match _holds(sample, time):
        case _Holds.CLOCK | _Holds.HOUR:
            return _clock_with_its_date(sample, time, free)
        case _Holds.DATE if not options.time:
            return _date_with_its_clock(sample, time, free)
        case _Holds.OTHER if not (options.time or options.time_unit):
            _refuse_a_duration(sample, time)
    return [time]


def _holding(columns: dict[int, _Holds], *wanted: _Holds) -> list[int]:
    return [at for at, holds in columns.items() if holds in wanted]


def _finest_column(sample: Sample, columns: list[int]) -> int | None:
    """A date gives way to a clock or a moment. Raises if that leaves several."""
    held = {at: _holds(sample, at) for at in columns}
    if _holding(held, _Holds.CLOCK, _Holds.MOMENT):
        columns = [at for at in columns if held[at] != _Holds.DATE]
    return sample.only("time", columns)


def _clock_with_its_date(sample: Sample, clock: int, free: dict[int, _Holds]) -> list[int]:
    dates = _holding(free, _Holds.DATE)
    called_date = [at for at in dates if key(sample.names[at]) == "date"]
    date = sample.only("date", called_date or dates)
    return [clock] if date is None else [date, clock]


def _date_with_its_clock(sample: Sample, date: int, free: dict[int, _Holds]) -> list[int]:
    """Raises if another column may be finer, but is not surely the date's clock."""
    names = sample.names
    for at in _holding(free, _Holds.CLOCK, _Holds.HOUR):
        if free[at] == _Holds.HOUR or _CLOCK_NAME.fullmatch(key(names[at])):
            return [date, at]
    finer = _holding(free, _Holds.CLOCK, _Holds.MOMENT)
    if finer := _per_impression(sample, [at for at in finer if _TIME_NAME.search(names[at])]):
        raise sample.error(
            f"{names[date]!r} holds only dates, and {names[finer[0]]!r} may hold "
            "the time of each impression: name one of them with --time"
        )
    return [date]


def _refuse_a_duration(sample: Sample, column: int) -> None:
    name = sample.names[column]
    if not _STAMP_NAME.search(key(name)) and _contradicts_file_order(sample, column):
        raise sample.error(
            f"{name!r} holds no dates, and does not follow the order of the rows: "
            "if it is a duration, give --file-order, or name the real time with --time; if it "
            f"does give the order, confirm it with --time {name!r}"
        )


def _oddly_named_times(sample: Sample, free: dict[int, _Holds], notes: list[str]) -> list[int]:
    """One or none. Raises if in doubt, as falling back on file order could reverse the log."""
    names = sample.names
    dated = _per_impression(sample, _holding(free, _Holds.DATE, _Holds.MOMENT))
    if len(dated) == 1:
        is_text = not any(value.isdecimal() for value in sample.values(dated[0]))
        if is_text or _TIME_NAME.search(names[dated[0]]):
            notes.append(
                f"Took {names[dated[0]]!r} as the time of each impression; if it is not, "
                "give --time or --file-order."
            )
            return dated
    orders = [at for at in free if free[at] != _Holds.HOUR and _names_an_order(names[at])]
    orders = _per_impression(sample, orders)
    if doubtful := dated or [at for at in orders if _contradicts_file_order(sample, at)]:
        listed = " or ".join(repr(names[at]) for at in doubtful)
        raise sample.error(
            f"{listed} may be the time of each impression: name it with --time, or give "
            "--file-order if each person's rows are already in order"
        )
    return []


def _names_an_order(name: str) -> bool:
    return bool(_ORDER_NAME.fullmatch(key(name)) and not _DURATION_NAME.search(key(name)))


def _holds(sample: Sample, column: int) -> _Holds:
    values = sample.values(column)
    values = values[:: len(values) // _EXAMINED + 1]
    if not values:
        return _Holds.OTHER
    if all(map(_CLOCK.fullmatch, values)):
        return _Holds.CLOCK
    if all(value.isdecimal() and len(value) <= 2 and int(value) < 24 for value in values):
        return _Holds.HOUR if _HOUR_NAME.fullmatch(key(sample.names[column])) else _Holds.OTHER
    found = []
    for value in values:
        found.append(_value_holds(value, sample))
        if found.count(_Holds.OTHER) > len(values) // 10:
            return _Holds.OTHER
    return _Holds.MOMENT if _Holds.MOMENT in found else _Holds.DATE


def _value_holds(value: str, sample: Sample) -> _Holds:
    if packed := _PACKED_DATE.fullmatch(value):
        return _Holds.MOMENT if packed["clock"] else _Holds.DATE
    reading = read_time(value, sample.options)
    if reading.is_date:
        return _Holds.MOMENT if ":" in re.sub(_MIDNIGHT, "", value) else _Holds.DATE
    low, high = EPOCH_SECONDS
    is_epoch = any(low <= reading.day_first / 1e3**n <= high for n in range(4))
    return _Holds.MOMENT if is_epoch else _Holds.OTHER


def _per_impression(sample: Sample, columns: list[int]) -> list[int]:
    """Without those that are mostly empty, or that describe a person or an item."""
    rows = sample.source.head(PROBED) if columns else []
    filled = [at for at in columns if sum(bool(row[at].strip()) for row in rows) > len(rows) / 2]
    return sample.varying(filled)


def _contradicts_file_order(sample: Sample, column: int) -> bool:
    user, latest = sample.required("user"), dict[str, float]()
    for row in sample.source.head(PROBED):
        text = row[column] if ":" not in row[column] else f"1970-01-01 {row[column]}"
        value = read_time(text, sample.options).day_first
        if value < latest.get(row[user], -math.inf):
            return True
        latest[row[user]] = value
    return False


def time_query(sample: Sample, columns: list[int]) -> str:
    if len(columns) == 1:
        cell, name = f"c{columns[0]}", key(sample.names[columns[0]])
        # Only the name tells 14102318 (YYMMDDHH) from 14102023 (DDMMYYYY).
        is_hour = name.endswith(("hour", "hr", "hh")) and not sample.options.time_unit
        is_packed = is_hour and all(map(_PACKED_HOUR.fullmatch, sample.values(columns[0])))
        return rf"regexp_replace({cell}, '^\s*(\d{{8}})\s*$', '20\1')" if is_packed else cell
    date, clock = columns
    minutes = "" if ":" in "".join(sample.values(clock)) else " || ':00'"
    return f"regexp_replace(trim(c{date}), '{_MIDNIGHT}', '') || ' ' || trim(c{clock}){minutes}"
