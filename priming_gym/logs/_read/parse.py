"""From a log's text to checked arrays, accounting for every row."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from priming_gym.logs._read.clean.order import gives_an_order
from priming_gym.logs._read.clean.totals import are_totals
from priming_gym.logs._read.columns import (
    counts_clicks,
    is_average,
    is_plural,
    is_rate,
    is_rating,
    key,
)
from priming_gym.logs._read.layout import CLICK, IMPRESSION, event_meaning, tables_of
from priming_gym.logs._read.layout.query import ROUNDED_ID, lost_digits
from priming_gym.logs._read.options import SKIP, Needs, ReadOptions
from priming_gym.logs._read.rewards import MISSING, count_in, decimal_mark, doubts, reward_in
from priming_gym.logs._read.rows import About, Rows
from priming_gym.logs._read.sources.source import literal
from priming_gym.logs._read.sources.utf8 import UNDECODED, not_text
from priming_gym.logs._read.sources.workspace import workspace
from priming_gym.logs._read.table import Table
from priming_gym.logs._read.times import EPOCH_SECONDS, Times
from priming_gym.support.checks import Floats, shown

_BUSIEST = 10
_NO_USER = MISSING[:5]  # "NA" may be someone's id
_SHOWINGS_ONLY = "if no outcome was recorded, count such rows only as showings with --skip-bad-rows"
_LOST_DIGITS = (
    "is an id that has lost digits by being held as a float, so different ids may have become "
    "one: export the ids again as text"
)


def read_rows(log: Any, options: ReadOptions, needs: Needs) -> tuple[Rows, About]:
    with workspace(options) as work:
        table = Table(tables_of(log, work, needs), work)
        return _Parser(table, options, needs, work.notes).read()


class _Parser:
    def __init__(self, table: Table, options: ReadOptions, needs: Needs, notes: list[str]) -> None:
        self._table, self._options, self._needs, self._notes = table, options, needs, notes
        self._names = table.parts[0].layout.names
        self._bad = np.zeros(table.size, bool)
        self._is_click = np.zeros(table.size, bool)
        self._no_outcome: Any = None
        for part in table.parts:
            self._is_click[part.start : part.stop] = part.layout.holds_clicks
            notes += part.source.notes + part.layout.notes

    def read(self) -> tuple[Rows, About]:
        table = self._table
        users = table.codes("user")
        blank = users < 0
        if (blank | self._is_click).all() and not any(p.source.misshapen for p in table.parts):
            raise ValueError(f"{table.parts[0].source.name} has a header but no rows to fit")
        self._used = ~blank  # whether a row's values matter
        if table.has("event"):
            self._read_events()
        self._drop_named_users(users)
        items = table.codes("item")
        # A click that carries its impression's id needs nothing else.
        placed = ~self._is_click if table.has("join_on") else np.True_
        self._check_ids("user", users, _NO_USER, placed)
        if self._needs.item and "item" in self._names:  # a broken page lacks its rewards too
            self._check_ids("item", items, ("",), placed)
        rewards, totals = self._rewards_and_totals()
        if not self._needs.item:  # someone who was shown nothing has a row with no item or time
            placed = placed & ((rewards != 0) | self._is_click)
            if "item" in self._names:
                self._check_ids("item", items, ("",), placed)
        times, has_seconds = self._times(placed)
        if not self._needs.item and (timeless := np.isnan(times)).any():
            times[timeless] = 0 if timeless.all() else np.nanmin(times)
        rows = Rows(users, items, rewards, times, totals=totals)
        if self._no_outcome is not None and self._no_outcome.any():
            rows.no_outcome = self._no_outcome
        if table.has("rest"):
            rows.rest = table.numbers("rest")
        if table.has("event") or self._options.clicks is not None:
            rows.is_click = self._is_click
        if table.has("join_on"):
            rows.join_ids = table.numbers("join_on")
            if (rounded := rows.join_ids == ROUNDED_ID).any():
                raise self._error("join_on", int(rounded.argmax()), _LOST_DIGITS)
        rows.extras, extra_names = self._extras()
        del users, items, rewards, times
        self._note_dropped(int(blank.sum()))
        rows.keep(self._used & ~self._bad)
        if not len(rows):
            name = table.parts[0].source.name
            raise ValueError(f"no usable rows are left in {name}: {' '.join(self._notes)}")
        clock = self._names.get("time")
        if clock is not None and not gives_an_order(
            rows, clock, self._options, self._needs, self._notes
        ):
            del self._names["time"]
            rows.times, has_seconds = self._file_order()[self._used & ~self._bad], False
        layout = table.parts[0].layout
        busiest = np.argsort(-np.bincount(rows.users), kind="stable")[:_BUSIEST]
        return rows, About(
            name=self._log_name(),
            item_names=list(table.names("item").values()),
            columns=self._columns(),
            other_columns=[layout.sample.names[at] for at in layout.others()],
            rows_read=int((~blank).sum()) + sum(len(p.source.misshapen) for p in table.parts),
            has_times="time" in self._names,
            has_seconds=has_seconds,
            busiest=table.names("user", f"code IN {busiest.tolist()}"),
            user_names=list(table.names("user").values()) if self._needs.keep else [],
            extra_names=extra_names,
            notes=list(dict.fromkeys(self._notes)),
        )

    def _log_name(self) -> str:
        first, *others = (part for part in self._table.parts if not part.layout.holds_clicks)
        name = Path(first.source.name).name
        return f"{name} and {len(others):,} more" if others else name

    def _columns(self) -> dict[str, str]:
        names, last = self._names, self._table.parts[-1]
        reward = names.get("reward") or names.get("event") or last.source.name
        roles = ("user", "time", "item", "reward", "impressions", "join_on")
        found = names | {"reward": reward}
        return {role: found[role] for role in roles if role in found}

    def _extras(self) -> tuple[Any, dict[str, list[str]]]:
        codes, names = [], {}
        for at, name in enumerate(self._table.parts[0].layout.extras):
            codes.append(self._table.codes(f"extra{at}"))
            names[name] = list(self._table.names(f"extra{at}").values())
            if name in self._needs.keep:
                self._check_decoded(f"extra{at}")
        return np.column_stack(codes) if codes else None, names

    def _read_events(self) -> None:
        codes, values = self._table.codes("event"), list(self._table.names("event").values())
        kinds = np.array([event_meaning(value, self._options) for value in values], object)
        for kind in (IMPRESSION, CLICK):
            found = [value for value, one in zip(values, kinds, strict=True) if one == kind]
            if len(set(map(key, found))) != 1:
                listed = ", ".join(map(shown, (found or values)[:10]))
                raise ValueError(
                    f"column {self._names['event']!r} holds {listed}: say which one means "
                    f"{'an' if kind == IMPRESSION else 'a'} {kind} with --{kind}-event"
                )
        self._is_click = (kinds == CLICK)[codes]
        other = self._used & ~self._is_click & (kinds != IMPRESSION)[codes]
        if other.any():
            listed = ", ".join(shown(values[code]) for code in np.unique(codes[other])[:5])
            self._notes.append(
                f"{other.sum():,} rows of other events ({listed}) were left out; "
                "--click-event names the one that counts as a click."
            )
            self._used &= ~other

    def _drop_named_users(self, users: Any) -> None:
        for name in self._options.dropped_users:
            if not (found := self._table.names("user", f"name = {literal(name)}")):
                raise ValueError(f"--drop-user: no row has the id {shown(name)}")
            theirs = users == next(iter(found))
            self._notes.append(
                f"The {theirs.sum():,} rows with the id {shown(name)} were left out."
            )
            self._used &= ~theirs

    def _check_decoded(self, column: str) -> None:
        if self._table.names(column, f"regexp_matches(name, '{UNDECODED}')"):
            raise not_text(self._table.parts[0].source.name, self._options.encoding)

    def _check_ids(self, role: str, codes: Any, missing: tuple[str, ...], needed: Any) -> None:
        self._check_decoded(role)
        parts = [part for part in self._table.parts if role in part.layout.columns]
        is_single = any(part.layout.columns[role] in part.source.single_floats for part in parts)
        rounded = self._table.names(role, lost_digits("name", 24 if is_single else 53))
        if not (is_single or _may_be_floats(rounded.values())):
            rounded = {}
        if rounded and (rows := np.isin(codes, list(rounded)) & self._used).any():
            raise self._error(role, int(rows.argmax()), _LOST_DIGITS)
        if found := self._table.names(role, f"lower(name) IN [{', '.join(map(literal, missing))}]"):
            rows = np.isin(codes, list(found)) & needed
            self._reject(
                role, rows, f"names no {role.replace('user', 'person')}: fill it in, or {SKIP}"
            )

    def _texts(self, role: str) -> tuple[list[str], Any]:
        """The column's texts, and each row's place among them."""
        codes = self._table.codes(role)
        return [*self._table.names(role).values(), ""], codes  # NULL has the code -1

    def _rewards_and_totals(self) -> tuple[Floats, Any]:
        if not self._table.has("reward"):
            return self._is_click.astype(np.float64), None
        options = self._options
        texts, codes = self._texts("reward")
        name = self._table.parts[-1].layout.names.get("reward", "")
        if "impressions" in self._names and counts_clicks(name):
            rewards = np.array([count_in(text) for text in texts]).take(codes)
        else:
            mark = options.decimal or decimal_mark(texts)
            for code, problem in doubts(texts, mark):
                if (rows := (codes == code) & self._used).any():
                    raise self._error("reward", int(rows.argmax()), problem)
            rewards = np.array([reward_in(text, mark) for text in texts]).take(codes)
        empty = np.array([text.lower() in MISSING for text in texts]).take(codes)
        if options.clicks is not None:
            rewards[~self._is_click], empty[~self._is_click] = 0, False
        if options.empty_as_zero and (count := (empty & self._used).sum()):
            self._notes.append(f"{count:,} empty rewards were read as 0.")
            rewards[empty] = 0
        elif self._keeps_showings() and (options.skip_bad_rows or is_rating(name)):
            self._no_outcome, rewards[empty] = empty, 0
        else:
            skip = _SHOWINGS_ONLY if self._keeps_showings() else SKIP
            self._reject("reward", empty, f"is empty: read it as 0 with --empty-as-zero, or {skip}")
        totals = self._totals(rewards)
        if totals is not None and is_average(name):
            rewards *= totals
        elif is_average(name) and not self._needs.item and self._options.impressions is None:
            raise ValueError(
                f"column {name!r} looks like an average, which would flatter a group that is shown "
                "less: name the column that counts each row's impressions with --impressions, or "
                "add the values up as they are with --impressions none"
            )
        rewards = self._in_range(rewards, totals, name)
        problem = "is not a number, true/false or yes/no: choose another column with --reward"
        if self._table.parts[0].layout.separator:
            problem = "does not give a reward for each item of the slate: mend it"
        self._reject("reward", np.isnan(rewards), f"{problem}, or {SKIP}")
        return rewards, totals

    def _keeps_showings(self) -> bool:
        """A row with no outcome is still one showing, which tires the person as any other."""
        layout = self._table.parts[0].layout
        is_plain = not (layout.joins_clicks or layout.separator or "impressions" in self._names)
        return self._needs.item and is_plain

    def _takes_refunds(self, name: str) -> bool:
        """Only a sum of amounts can, and only if no rows are to be joined or skipped."""
        options = self._options
        merges = (
            self._table.parts[0].layout.joins_clicks or options.echo_within or options.skip_bad_rows
        )
        return not (self._needs.item or counts_clicks(name) or merges)

    def _in_range(self, rewards: Floats, totals: Any, name: str) -> Floats:
        most = 1 if totals is None else totals
        above, below = (rewards > most) & self._used, (rewards < 0) & self._used
        if self._options.clip_rewards and (count := (above | below).sum()):
            self._notes.append(f"{count:,} rewards were clipped to [0, 1].")
            return rewards.clip(0, most)
        fix = "set it to 0, or " + SKIP if above.any() else "read it as 0 with --clip-rewards"
        if totals is not None or not self._takes_refunds(name):
            self._reject("reward", below, f"is negative, and a reward is 0 or more: {fix}")
        # A table with a row for each person holds counts as a matter of course.
        as_it_is = self._options.impressions == "none" or (not self._needs.item and is_plural(name))
        if totals is not None:
            is_bounded = counts_clicks(name) or is_rate(name)
            fix = "clip it with --clip-rewards" if is_bounded else "check --impressions"
            problem = f"is too much for the row's impressions: {fix}, or {SKIP}"
            self._reject("reward", above if is_bounded else above & (totals == 0), problem)
        elif counts_clicks(name) and not as_it_is:
            self._reject(
                "reward",
                above,
                "is more than one click: if the rows are totals, name the column that counts "
                "their impressions with --impressions; if each is one impression, count it as "
                "one click with --clip-rewards, or count them all with --impressions none",
            )
        return rewards

    def _totals(self, rewards: Floats) -> Any:
        """None if each row is one impression after all, and the column counts something else."""
        if "impressions" not in self._names:
            return None
        texts, codes = self._texts("impressions")
        values = np.array([count_in(text) for text in texts])
        totals, usable = values[codes], self._used & ~np.isnan(values[codes] + rewards)
        if not self._options.impressions and not are_totals(
            totals[usable], rewards[usable], self._names, self._options
        ):
            del self._names["impressions"]
            return None
        whole = (totals >= 0) & (totals == totals.round())
        self._reject("impressions", ~whole, f"is not a count: check --impressions, or {SKIP}")
        return totals

    def _file_order(self) -> Floats:
        table = self._table
        if not table.has("record"):
            return np.arange(table.size, dtype=np.float64)
        starts = np.diff(table.numbers("record"), prepend=-1) != 0
        starts[[part.start for part in table.parts if part.start < part.stop]] = True
        return np.cumsum(starts, dtype=np.float64)

    def _times(self, needed: Any) -> tuple[Floats, bool]:
        table = self._table
        if not table.has("time_form"):
            return self._file_order(), False
        codes = table.codes("time_form")
        codes[~self._used] = -1
        column = Times(list(table.names("time_form").values()), codes, self._options)
        if doubt := column.ambiguity(lambda row: table.text(row, "time")):
            raise self._error("time", *doubt)
        times, has_seconds = column.values(table.numbers("time_offset"))
        problem = "is not a time that can be used: check --time and --date-order, or"
        self._reject("time", np.isnan(times) & needed, f"{problem} {SKIP}")
        if not has_seconds and 0 < (odd := (times < EPOCH_SECONDS[0]).sum()) < len(times) / 100:
            self._notes.append(f"{odd:,} times are not dates, so all the times give only an order.")
        return times, has_seconds

    def _reject(self, role: str, rows: Any, problem: str) -> None:
        rows = rows & self._used
        if rows.any() and not self._options.skip_bad_rows:
            more = int(rows.sum()) - 1
            tail = f" ({more:,} more like it)" if more else ""
            raise self._error(role, int(rows.argmax()), problem + tail)
        self._bad |= rows

    def _error(self, role: str, row: int, problem: str) -> ValueError:
        part, record = self._table.locate(row)
        place, text = part.source.place(part.source.number(record)), self._table.text(row, role)
        return ValueError(f"{place}, column {part.layout.names[role]!r}: {shown(text)} {problem}")

    def _note_dropped(self, blank: int) -> None:
        parts, notes = self._table.parts, self._notes
        sources = [part.source for part in parts]
        if (count := sum(not part.layout.holds_clicks for part in parts)) > 1:
            notes.append(f"Read {count:,} tables, {sources[0].name} to {sources[count - 1].name}.")
        for source in sources:
            if source.header_at > 1:
                where = f"{source.unit} {source.header_at}"
                notes.append(f"The header is on {where}; {source.unit}s above it were skipped.")
        if blank := blank + sum(source.blank for source in sources):
            notes.append(f"{blank:,} blank rows or repeated headers were skipped.")
        firsts = [(at, one.misshapen[0]) for at, one in enumerate(sources) if one.misshapen]
        if self._bad.any():
            part, record = self._table.locate(int(self._bad.argmax()))
            firsts.append((parts.index(part), part.source.number(record)))
        if firsts:
            at, number = min(firsts)
            count = self._bad.sum() + sum(len(source.misshapen) for source in sources)
            where = sources[at].place(number) if len(parts) > 1 else f"{sources[0].unit} {number}"
            notes.append(f"{count:,} unusable rows were dropped, the first at {where}.")


def _may_be_floats(ids: Iterable[str]) -> bool:
    """A warehouse writes exact ids as 12345678901234567.000, which no float could have been."""
    whole = (int(one.partition(".")[0]) for one in ids if re.fullmatch(r"\d{1,38}\.0+", one))
    return all(int(float(one)) == one for one in whole)
