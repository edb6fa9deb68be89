"""The query that takes out of a table what the fit needs."""

from dataclasses import dataclass, field

from priming_gym.logs._read.columns import key
from priming_gym.logs._read.layout.clock import time_query
from priming_gym.logs._read.layout.sample import Sample
from priming_gym.logs._read.layout.slates import one_row_an_item
from priming_gym.logs._read.sources.source import Source, literal
from priming_gym.logs._read.times import split_times

ROUNDED_ID = 1  # in place of the hash of a `join_on` that has lost digits


def lost_digits(text: str, bits: int = 53) -> str:
    """SQL for whether an id was rounded. R writes 100000 as 1e+05, which is exact."""
    size = f"abs(try_cast({text} AS DOUBLE))"
    return rf"""(contains({text}, '.') OR contains({text}, '+')) AND (
        {size} >= {2**bits} OR contains({text}, 'e+') AND {size} >= 1e15
        OR regexp_full_match({text}, '\d([.,]\d+)?E\+\d\d'))"""


@dataclass
class Layout:
    sample: Sample
    columns: dict[str, int]  # by role, for all but the time
    time: list[int] = field(default_factory=list)
    holds_clicks: bool = False  # a table of --clicks
    separator: str | None = None  # of the items of a slate
    extras: dict[str, int] = field(default_factory=dict)  # in the same order for every table
    notes: list[str] = field(default_factory=list)

    @property
    def names(self) -> dict[str, str]:
        names = {role: self.sample.names[at] for role, at in self.columns.items()}
        if self.time:
            names["time"] = " + ".join(self.sample.names[at] for at in self.time)
        return names

    @property
    def joins_clicks(self) -> bool:
        """They come in rows of their own."""
        options = self.sample.options
        return bool(options.clicks is not None or options.click_rows or "event" in self.columns)

    def cell(self, role: str) -> str:
        return time_query(self.sample, self.time) if role == "time" else f"c{self.columns[role]}"

    def query(self, source: Source, joined_by_item: bool) -> str:
        """A column for each role. `user` is NULL in a blank row and in a repeated header."""
        selected = {"user": "''", "item": "''"} | {role: self.cell(role) for role in self.names}
        selected["user"] = self._unless_blank(selected["user"])
        if "join_on" in selected:
            selected["join_on"] = f"nullif(trim({selected['join_on']}), '')"
        if (rest := [f"trim(c{at})" for at in self.others()]) or self.separator:
            selected["rest"] = f"hash({', '.join(rest) or 0})"
        extras = {f"extra{at}": column for at, column in enumerate(self.extras.values())}
        selected |= {name: f"c{column}" for name, column in extras.items()}
        query = ", ".join(f'{cell} AS "{role}"' for role, cell in selected.items())
        query = f"SELECT {query} FROM ({source.query})"
        if self.time:
            query = split_times(query, self.sample.options)
        if self.separator:
            item, reward = self.columns["item"], self.columns.get("reward")
            query = one_row_an_item(query, self.sample, item, reward, self.separator, extras)
        if "join_on" in selected:
            hashed = "hash(join_on, trim(item))" if joined_by_item else "hash(join_on)"
            hashed = f"""CASE WHEN join_on IS NULL THEN 0
                WHEN {lost_digits("join_on")} THEN {ROUNDED_ID} ELSE {hashed} END::UBIGINT"""
            query = f"SELECT * REPLACE ({hashed} AS join_on) FROM ({query})"
        return query

    def _unless_blank(self, user: str) -> str:
        names = self.sample.names
        is_header = " AND ".join(f"c{at} = {literal(names[at])}" for at in self.columns.values())
        cells = ", ".join(f"c{at}" for at in range(len(names)))
        return rf"""CASE WHEN {is_header} THEN NULL
            WHEN {user} >= '!' AND NOT starts_with({user}, chr(160)) THEN {user}
            WHEN regexp_matches(concat({cells}), '[^\s\xa0\x1a]') THEN {user} END"""

    def others(self) -> list[int]:
        """The columns with no role, in an order that owes nothing to the file's."""
        names = self.sample.names
        others = set(range(len(names))) - {*self.columns.values(), *self.time}
        return sorted(others, key=lambda at: (key(names[at]), at))
