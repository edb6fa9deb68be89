"""Reading times and lengths of time."""

import datetime
import math
import re
from numbers import Real
from typing import Any

import numpy as np

from priming_gym.support.checks import number, shown
from priming_gym.support.spans import seconds_in

SKEW = 60.0  # seconds by which two clocks may disagree

_LATEST = 1e11  # seconds after 1970 reach this in the year 5138, and milliseconds did in 1973
_LONGEST = 999_999_999  # seconds; a span's text holds nine digits


def checked_span(span: Any, name: str = "span") -> float:
    """In seconds."""
    if isinstance(span, str):
        span = seconds_in(name, span)
    elif isinstance(span, datetime.timedelta):
        span = span.total_seconds()
    return number(f"{name}, in seconds,", span, 1e-3)


def checked_half_life(half_life: Any) -> float | str | None:
    """A number of impressions, or a span as text in seconds."""
    if isinstance(half_life, str) and re.fullmatch(r"[\d\s.]+M\s*", half_life):
        raise ValueError(
            f"half_life={shown(half_life)} could mean minutes, months or millions: write "
            'minutes as "1min", a month as "30d", or impressions as a number such as 1_000_000'
        )
    if isinstance(half_life, str) and re.fullmatch(r"[\d\s.,_e+]+", half_life):
        raise ValueError(
            f"half_life={shown(half_life)} is text with no unit: give impressions as a number, "
            'such as 20_000 without quotes, or a span such as "7d"'
        )
    if isinstance(half_life, str | datetime.timedelta):
        seconds = number(
            "half_life, in seconds,", checked_span(half_life, "half_life"), 0, _LONGEST
        )
        return f"{seconds:.15g}s"
    return None if half_life is None else number("half_life, in impressions,", half_life, 1)


def seconds_of(time: Any) -> float:
    """Since 1970. A datetime with no zone is in UTC."""
    if isinstance(time, np.datetime64):
        time = (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    elif isinstance(time, datetime.datetime):
        time = time.replace(tzinfo=time.tzinfo or datetime.UTC).timestamp()
    if not (isinstance(time, Real) and math.isfinite(time)):
        raise ValueError(f"a time must be a datetime or a number of seconds, got {shown(time)}")
    if abs(float(time)) > _LATEST:
        raise ValueError(
            f"the time {shown(time)} is too large to be in seconds: if it is in milliseconds, "
            "divide it by 1,000"
        )
    return float(time)
