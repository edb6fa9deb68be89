"""What each column of a table means, and the query that takes out what the fit needs."""

import dataclasses
from dataclasses import dataclass, field

from priming_gym.logs._read.columns import candidates, is_obvious, key, named
from priming_gym.logs._read.layout.clock import time_columns, time_query
from priming_gym.logs._read.layout.events import event_column
from priming_gym.logs._read.layout.sample import Sample
from priming_gym.logs._read.layout.slates import list_separator, one_row_an_item
from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._read.sources.source import Source, literal
from priming_gym.logs._read.times import split_times

_CLICK_TIMES = ("clicktime", "clickts", "clicktimestamp", "clickedat", "clickdate")


@dataclass
class Layout:
    sample: Sample
    columns: dict[str, int]  # by role, for all but the time
    time: list[int] = field(default_factory=list)
    holds_clicks: bool = False  # a table of --clicks
    separator: str | None = None  # of the items of a slate
    notes: list[str] = field(default_factory=list)

    @property
    def names(self) -> dict[str, str]:
        names = {role: self.sample.names[at] for role, at in self.columns.items()}
        if self.time:
            names["time"] = " + ".join(self.sample.names[at] for at in self.time)
        return names

    def cell(self, role: str) -> str:
        return time_query(self.sample, self.time) if role == "time" else f"c{self.columns[role]}"

    def query(self, source: Source, joined_by_item: bool) -> str:
        """A column for each role. `user` is NULL in a blank row and in a repeated header."""
        selected = {"user": "''", "item": "''"} | {role: self.cell(role) for role in self.names}
        selected["user"] = self._unless_blank(selected["user"])
        if "join_on" in selected:
            selected["join_on"] = f"nullif(trim({selected['join_on']}), '')"
        selected["rest"] = self._hash_of_the_rest()
        query = ", ".join(f'{cell} AS "{role}"' for role, cell in selected.items())
        query = f"SELECT {query} FROM ({source.query})"
        if self.time:
            query = split_times(query, self.sample.options)
        if self.separator:
            item, reward = self.columns["item"], self.columns.get("reward")
            query = one_row_an_item(query, self.sample, item, reward, self.separator)
        if "join_on" in selected:
            hashed = "hash(join_on, trim(item))" if joined_by_item else "hash(join_on)"
            hashed = f"CASE WHEN join_on IS NULL THEN 0 ELSE {hashed} END::UBIGINT"
            query = f"SELECT * REPLACE ({hashed} AS join_on) FROM ({query})"
        return query

    def _unless_blank(self, user: str) -> str:
        names = self.sample.names
        is_header = " AND ".join(f"c{at} = {literal(names[at])}" for at in self.columns.values())
        cells = ", ".join(f"c{at}" for at in range(len(names)))
        return rf"""CASE WHEN {is_header} THEN NULL
            WHEN {user} >= '!' AND NOT starts_with({user}, chr(160)) THEN {user}
            WHEN regexp_matches(concat({cells}), '[^\s\xa0\x1a]') THEN {user} END"""

    def _hash_of_the_rest(self) -> str:
        """To tell exact duplicates, also between files whose columns are in another order."""
        names = self.sample.names
        others = set(range(len(names))) - {*self.columns.values(), *self.time}
        cells = [f"trim(c{at})" for at in sorted(others, key=lambda at: (key(names[at]), at))]
        return f"hash({', '.join(cells)})" if cells else "0::UBIGINT"


def impressions_layout(source: Source, options: ReadOptions, join_on: str | None) -> Layout:
    sample = Sample(source, options)
    layout = Layout(sample, {role: sample.required(role) for role in ("user", "item")})
    columns = layout.columns
    if options.clicks is None:
        _find_rewards(layout)
    elif join_on:
        columns["join_on"] = Sample(source, _only(options, join_on=join_on)).required("join_on")
    layout.time = time_columns(sample, columns.values(), layout.notes)
    if len({*columns.values(), *layout.time}) < len(columns) + len(layout.time):
        raise sample.error("--user, --time, --item and --reward need different columns")
    layout.separator = list_separator(sample, columns["item"], columns.get("reward"))
    return layout


def clicks_layout(source: Source, options: ReadOptions, join_on: str | None) -> Layout:
    """A flag names a column of the impressions, which the clicks may call something else."""
    absent = {
        role: None
        for role in ("user", "item", "time", "date")
        if not named(source.header, getattr(options, role) or "")
    }
    own_time = [name for name in source.header if key(name) in _CLICK_TIMES]
    timing = {"time": own_time[0]} if own_time and not options.file_order else {}
    sample = Sample(source, _only(options, **absent | timing, join_on=join_on))
    layout = Layout(sample, {}, holds_clicks=True)
    for role in ("join_on",) if join_on else ("user", "item"):
        layout.columns[role] = sample.required(role)
    for role in ("item", "reward"):
        if (column := sample.only(role)) is not None:
            layout.columns[role] = column
    if not join_on:
        layout.time = time_columns(sample, layout.columns.values(), layout.notes)
    return layout


def joining_column(sources: list[Source], options: ReadOptions) -> str | None:
    """The id that ties a click to its impression, if all the tables have one."""
    if options.clicks is None or options.click_within is not None or options.join_on:
        return options.join_on
    shared = set.intersection(*({key(name) for name in source.header} for source in sources))
    ids = [name.strip() for name in sources[0].header if key(name) in shared]
    return next((name for name in ids if is_obvious("join_on", name)), None)


def _only(options: ReadOptions, **changes: str | None) -> ReadOptions:
    return dataclasses.replace(options, **changes)  # type: ignore[arg-type]


def _find_rewards(layout: Layout) -> None:
    sample, columns = layout.sample, layout.columns
    reward = sample.only("reward")
    if (event := event_column(sample, reward, columns.values())) is not None:
        columns["event"] = event
    elif reward is None:
        raise sample.lacking("reward", ", or name a file of clicks with --clicks")
    if reward is not None and reward != event:
        columns["reward"] = reward
    if event is None and sample.options.impressions != "none":
        totals = candidates(sample.names, "impressions", sample.options)
        if sample.options.impressions:
            columns["impressions"] = sample.required("impressions")
        elif totals := [at for at in totals if _holds_counts(sample, at)]:
            columns["impressions"] = sample.required("impressions", totals)


def _holds_counts(sample: Sample, column: int) -> bool:
    values = sample.values(column)
    return sum(value.removesuffix(".0").isdecimal() for value in values) > len(values) / 2
