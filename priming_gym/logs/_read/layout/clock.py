"""Where a table keeps its times: in one column, in a date and a clock, or under an odd name."""

import math
import re
from collections.abc import Collection

from priming_gym.logs._read.columns import key
from priming_gym.logs._read.layout.sample import PROBED, Sample
from priming_gym.logs._read.times import EPOCH_SECONDS, read_time

DATE, CLOCK, HOUR, MOMENT = "date", "clock", "hour", "moment"

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([A-Za-z+-].*)?")
_PACKED_HOUR = re.compile(r"\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d")
_MIDNIGHT = "[T ]00:00:00(\\.0+)?$"
_HOUR_NAME = re.compile("(event|impression)?(hour|hr|hourofday)")
_CLOCK_NAME = re.compile("(event|impression)?(time|clock|timeofday)|uhrzeit|zeit|heure|hora")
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
_EXAMINED = 50  # rows, for a column's kind


def time_columns(sample: Sample, taken: Collection[int], notes: list[str]) -> list[int]:
    """None, one, or a date and then a clock or an hour."""
    options = sample.options
    if options.file_order:
        return []
    free = [at for at in range(len(sample.names)) if at not in taken]
    kinds = {at: _kind(sample, at) for at in range(len(sample.names))}
    found = [at for at in sample.candidates("time") if options.time or at in free]
    if (date := sample.only("date")) is not None:
        clocks = found or [at for at in free if kinds[at] in (CLOCK, HOUR)]
        clock = sample.only("time", clocks)
        return [date] if clock is None else [date, clock]
    if not found:
        found = _unusual(sample, {at: kinds[at] for at in free}, notes)
    if any(kinds[at] in (CLOCK, MOMENT) for at in found):  # a date says less than either
        found = [at for at in found if kinds[at] != DATE]
    if (time := sample.only("time", found)) is None:
        return []
    if kinds[time] in (CLOCK, HOUR):
        dates = [at for at in free if kinds[at] == DATE]
        date = sample.only("date", [at for at in dates if key(sample.names[at]) == DATE] or dates)
        return [time] if date is None else [date, time]
    if kinds[time] == DATE and not options.time:
        return _refined(sample, time, {at: kinds[at] for at in free})
    is_guess = kinds[time] is None and not (options.time or options.time_unit)
    is_sure = re.search("stamp|ts|epoch", key(sample.names[time]))
    if is_guess and not is_sure and _contradicts_file_order(sample, time):
        raise sample.error(
            f"{sample.names[time]!r} holds no dates, and does not follow the order of the rows: "
            "if it is a duration, give --file-order, or name the real time with --time; if it "
            f"does give the order, confirm it with --time {sample.names[time]!r}"
        )
    return [time]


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


def _kind(sample: Sample, column: int) -> str | None:
    values = sample.values(column)
    values = values[:: len(values) // _EXAMINED + 1]
    if not values:
        return None
    if all(map(_CLOCK.fullmatch, values)):
        return CLOCK
    if all(value.isdecimal() and len(value) <= 2 and int(value) < 24 for value in values):
        return HOUR if _HOUR_NAME.fullmatch(key(sample.names[column])) else None
    kinds, allowed_misses = set(), len(values) // 10
    for value in values:
        kinds.add(kind := _kind_of_value(value, sample))
        allowed_misses -= kind is None
        if allowed_misses < 0:
            return None
    return MOMENT if MOMENT in kinds else DATE


def _kind_of_value(value: str, sample: Sample) -> str | None:
    if packed := re.fullmatch(r"(?:199|20\d)\d(?:0[1-9]|1[0-2])[0-3]\d([0-2][\d.]+)?", value):
        return MOMENT if packed[1] else DATE
    reading = read_time(value, sample.options)
    if reading.is_date:
        return MOMENT if ":" in re.sub(_MIDNIGHT, "", value) else DATE
    low, high = EPOCH_SECONDS
    return MOMENT if any(low <= reading.day_first / 1e3**n <= high for n in range(4)) else None


def _refined(sample: Sample, date: int, kinds: dict[int, str | None]) -> list[int]:
    """The obvious column holds only dates, and another may hold more."""
    for at, kind in kinds.items():
        if kind == HOUR or (kind == CLOCK and _CLOCK_NAME.fullmatch(key(sample.names[at]))):
            return [date, at]
    finer = [at for at, kind in kinds.items() if kind in (CLOCK, MOMENT)]
    finer = [at for at in finer if _TIME_NAME.search(sample.names[at])]
    if finer := _of_the_impression(sample, finer):
        raise sample.error(
            f"{sample.names[date]!r} holds only dates, and {sample.names[finer[0]]!r} may hold "
            "the time of each impression: name one of them with --time"
        )
    return [date]


def _unusual(sample: Sample, kinds: dict[int, str | None], notes: list[str]) -> list[int]:
    """No column has an obvious name. Falling back on file order could reverse the log."""
    names = sample.names
    found = _of_the_impression(sample, [at for at in kinds if kinds[at] in (DATE, MOMENT)])
    if len(found) == 1:
        is_text = not any(value.isdecimal() for value in sample.values(found[0]))
        if is_text or _TIME_NAME.search(names[found[0]]):
            notes.append(
                f"Took {names[found[0]]!r} as the time of each impression; if it is not, "
                "give --time or --file-order."
            )
            return found
    orders = [at for at in kinds if _ORDER_NAME.fullmatch(key(names[at])) and kinds[at] != HOUR]
    orders = _of_the_impression(
        sample, [at for at in orders if not _DURATION_NAME.search(key(names[at]))]
    )
    if doubtful := found or [at for at in orders if _contradicts_file_order(sample, at)]:
        listed = " or ".join(repr(names[at]) for at in doubtful)
        raise sample.error(
            f"{listed} may be the time of each impression: name it with --time, or give "
            "--file-order if each person's rows are already in order"
        )
    return []


def _of_the_impression(sample: Sample, columns: list[int]) -> list[int]:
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
