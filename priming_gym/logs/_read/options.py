"""How to read a log. Each field is a keyword of `fit` and a flag of the command."""

import codecs
import re
import zoneinfo
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

from priming_gym.support.checks import flag, shown

SKIP = "drop such rows with --skip-bad-rows"
UNITS = {"ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86_400.0, "w": 604_800.0}

_CONTRARY = (
    ("file_order", "time"),
    ("file_order", "date"),
    ("keep_duplicates", "drop_duplicates"),
    ("clicks", "event"),
    ("clicks", "impressions"),
    ("event", "impressions"),
    ("join_on", "click_within"),
)


@dataclass(frozen=True)
class ReadOptions:
    user: str | None = None
    time: str | None = None
    item: str | None = None
    reward: str | None = None
    date: str | None = None
    impressions: str | None = None
    event: str | None = None
    impression_event: str | None = None
    click_event: str | None = None
    clicks: Any = None  # a second log, in any form that the first may take
    click_within: str | None = None
    join_on: str | None = None
    click_rows: bool | None = None  # None: the log itself tells
    echo_within: str | None = None
    drop_user: Any = None  # an id, or several
    keep_users: bool = False
    list_separator: str | None = None
    sheet: str | None = None
    file_order: bool = False
    date_order: str | None = None
    timezone: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    empty_as_zero: bool = False
    clip_rewards: bool = False
    skip_bad_rows: bool = False
    keep_duplicates: bool = False
    drop_duplicates: bool = False

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise ValueError(f"--date-order must be dmy or mdy, got {shown(self.date_order)}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal must be '.' or ',', got {shown(self.decimal)}")
        if self.time_unit not in (None, *UNITS):
            raise ValueError(f"--time-unit must be ms, s, m, h or d, got {shown(self.time_unit)}")
        if self.click_rows is not None:
            flag("click_rows", self.click_rows)
        self._check_together()
        for name in ("click_within", "echo_within"):
            self.span(name)
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"unknown --encoding {self.encoding!r}: try utf-8 or cp1250") from None
        if self.timezone and not find_zone(self.timezone):
            raise ValueError(f"unknown --timezone {self.timezone!r}: try UTC or Europe/Berlin")

    def _check_together(self) -> None:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        given = {name for name, value in values.items() if value is not None and value is not False}
        if self.impressions == "none":
            given.remove("impressions")
        for one, other in _CONTRARY:
            if {one, other} <= given:
                raise ValueError(f"give {flag_for(one)} or {flag_for(other)}, not both")
        if self.join_on and self.clicks is None:
            raise ValueError("--join-on joins a second file: name that file with --clicks")

    def span(self, name: str) -> float | None:
        text = getattr(self, name)
        return None if text is None else seconds_in(flag_for(name), text)

    @property
    def dropped_users(self) -> list[str]:
        ids = [] if self.drop_user is None else self.drop_user
        several = isinstance(ids, Iterable) and not isinstance(ids, str)
        return [str(one).strip() for one in (ids if several else [ids])]


def flag_for(option: str) -> str:
    return "--" + option.replace("_", "-")


def seconds_in(name: str, span: Any) -> float:
    """The length of a span such as "30m". Only 0 needs no unit."""
    text = str(span).strip().lower()
    parts = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([a-z]+)", "0s" if text == "0" else text)
    if not parts or parts[2] not in UNITS:
        raise ValueError(f"{name} must be a span such as 500ms, 30m, 24h or 7d, got {shown(span)}")
    return float(parts[1]) * UNITS[parts[2]]


def span_text(seconds: float) -> str:
    unit = next((unit for unit in "dhms" if seconds >= UNITS[unit]), "ms" if seconds else "s")
    return f"{seconds / UNITS[unit]:.3g}{unit}"


def find_zone(name: str) -> zoneinfo.ZoneInfo | None:
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None
