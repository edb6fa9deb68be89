"""How to read a log. Each field is a keyword of `fit` and a flag of the command."""

import codecs
import io
import zoneinfo
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from priming_gym.support.checks import flag, shown, unknown
from priming_gym.support.spans import UNITS, seconds_in

SKIP = "drop such rows with --skip-bad-rows"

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
    columns: Any = None  # the names, for a log with no header: a list, or with commas between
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

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> "ReadOptions":
        known = [field.name for field in fields(cls)]
        for name in keywords.keys() - known:
            raise unknown("option", name, known)
        return cls(**keywords)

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
            # The wrapper refuses a codec that is not for text, such as hex.
            io.TextIOWrapper(io.BytesIO(), codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise ValueError(f"unknown --encoding {self.encoding!r}: try utf-8 or cp1250") from None
        if self.timezone and not find_zone(self.timezone):
            raise ValueError(f"unknown --timezone {self.timezone!r}: try UTC or Europe/Berlin")

    def _check_together(self) -> None:
        given = {name for name, one in vars(self).items() if one is not None and one is not False}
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
    def header(self) -> list[str]:
        names = self.columns.split(",") if isinstance(self.columns, str) else self.columns
        return [] if names is None else [str(one).strip() for one in names]

    @property
    def dropped_users(self) -> list[str]:
        return [str(one).strip() for one in as_list(self.drop_user)]


@dataclass(frozen=True)
class Needs:
    """What the caller wants of a log, as `read_log` describes."""

    keep: Sequence[str] = ()
    also: Callable[[str], bool] | None = None
    item: bool = True
    clock: bool = False


def as_list(value: Any) -> list[Any]:
    """Of an argument that takes None, one thing or several."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]


def flag_for(option: str) -> str:
    return "--" + option.replace("_", "-")


def find_zone(name: str) -> zoneinfo.ZoneInfo | None:
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None
