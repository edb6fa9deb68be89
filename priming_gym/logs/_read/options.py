"""How to read a log. Each field is a keyword of `fit` and a flag of the command."""

import codecs
import zoneinfo
from dataclasses import dataclass

from priming_gym.support.checks import shown


@dataclass(frozen=True)
class ReadOptions:
    user: str | None = None
    time: str | None = None
    item: str | None = None
    reward: str | None = None
    file_order: bool = False
    date_order: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    empty_as_zero: bool = False
    clip_rewards: bool = False
    skip_bad_rows: bool = False
    keep_duplicates: bool = False

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise ValueError(f"--date-order must be dmy or mdy, got {shown(self.date_order)}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal must be '.' or ',', got {shown(self.decimal)}")
        if self.file_order and self.time:
            raise ValueError("--file-order ignores the time: give it or --time, not both")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"unknown --encoding {self.encoding!r}: try utf-8 or cp1250") from None
        if self.timezone and not find_zone(self.timezone):
            raise ValueError(f"unknown --timezone {self.timezone!r}: try UTC or Europe/Berlin")


def find_zone(name: str) -> zoneinfo.ZoneInfo | None:
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None
