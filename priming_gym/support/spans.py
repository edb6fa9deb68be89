"""Lengths of time written as text, such as "24h"."""

import datetime
import re
from typing import Any

import numpy as np

from priming_gym.support.checks import shown

MINUTE, HOUR, DAY = 60, 3600, 86_400
UNITS = {"ms": 1e-3, "s": 1.0, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY, "w": 7 * DAY}
_NO_LENGTH = ("Y", "M", "generic")  # NumPy's units that are no fixed number of seconds

Duration = datetime.timedelta | np.timedelta64


def seconds_in(name: str, span: Any) -> float:
    """The length of a timedelta, or of text such as "30m". Only 0 needs no unit."""
    if isinstance(span, np.timedelta64) and np.datetime_data(span.dtype)[0] not in _NO_LENGTH:
        span = span.astype("timedelta64[us]").item()
    if isinstance(span, datetime.timedelta) and span.total_seconds() >= 0:
        return span.total_seconds()
    text = str(span).strip()
    parts = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([A-Za-z]+)", "0s" if text == "0" else text)
    if not parts or parts[2].lower() not in UNITS:
        raise ValueError(f"{name} must be a span such as 500ms, 30m, 24h or 7d, got {shown(span)}")
    if parts[2] == "M":
        raise ValueError(
            f"{name} is {shown(span)}, which could mean minutes, months or millions: write minutes "
            f"as {parts[1]}min, a month as 30d, and a number in full"
        )
    return float(parts[1]) * UNITS[parts[2].lower()]


def span_text(seconds: float) -> str:
    """As people would write it, so a day or two is in hours."""
    units = "dhms" if seconds >= 3 * DAY else "hms"
    unit = next((unit for unit in units if seconds >= UNITS[unit]), "ms" if seconds else "s")
    return f"{seconds / UNITS[unit]:.3g}{unit}"
