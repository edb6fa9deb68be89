"""Which tables a log has, and what each of their columns means."""

import dataclasses
import re
from collections.abc import Collection
from typing import Any

from priming_gym.logs._read.columns import (
    candidates,
    is_amount,
    is_average,
    is_obvious,
    is_report_by_frequency,
    key,
    named,
    suggested,
)
from priming_gym.logs._read.layout.clock import time_columns
from priming_gym.logs._read.layout.query import Layout
from priming_gym.logs._read.layout.sample import Sample
from priming_gym.logs._read.layout.slates import holds_pages, list_separator, split_pages
from priming_gym.logs._read.options import Needs, ReadOptions
from priming_gym.logs._read.sources import files, open_sources
from priming_gym.logs._read.sources.source import Source
from priming_gym.logs._read.sources.workspace import Workspace

_CLICK_TIMES = ("clicktime", "clickts", "clicktimestamp", "clickedat", "clickdate")

_ONLY_TOTALS = (
    "these are totals by frequency, and not a row for each person or impression. They cannot give "
    "the effect of repeats: people who saw more differ from those who saw less, and the totals do "
    "not say which showing was clicked. Export a row for each impression, with the person, the "
    "time, the item and the click. If the platform has no such export, test two frequency caps "
    "on people drawn at random, and give priming-gym experiment a row for each person"
)

IMPRESSION, CLICK = "impression", "click"

_WORDS = {
    IMPRESSION: "(ad|item)?(impressions?|impr?|view(ed)?|shown?|display(ed)?|served?|exposure)",
    CLICK: "(ad|item)?(click(s|ed|through)?|tap)",
}


def tables_of(log: Any, work: Workspace, needs: Needs) -> list[tuple[Source, Layout]]:
    """Those of impressions, and then any of --clicks."""
    options = work.options
    of_clicks = [] if options.clicks is None else files.inputs(options.clicks)
    taken = set(map(files.identity, of_clicks))
    of_impressions = [one for one in files.inputs(log) if files.identity(one) not in taken]
    if not of_impressions:
        besides = " but that of --clicks" if taken else ""
        raise ValueError(f"no file of impressions is named{besides}")
    shown = open_sources(of_impressions, work, "the data frame")
    with_headers = dataclasses.replace(work, options=_changed(options, columns=None))
    clicked = open_sources(of_clicks, with_headers, "the data frame of clicks")
    join_on = _joining_column(shown + clicked, options)
    samples = [_sample_with_pages_split(source, options, needs) for source in shown]
    tables = [(sample.source, _impressions_layout(sample, join_on)) for sample in samples]
    by_item = "item" in tables[0][1].columns
    clicks = [(one, _clicks_layout(one, options, join_on, by_item)) for one in clicked]
    _add_extras([layout for _, layout in tables], needs)
    for group in (tables, clicks):
        for source, layout in group[1:]:
            if differing := layout.names.keys() ^ group[0][1].names.keys():
                raise ValueError(
                    f"only one of {group[0][0].name} and {source.name} has a column for the "
                    f"{min(differing)}: give files that are alike"
                )
    if clicks and not join_on and not (tables[0][1].time and clicks[0][1].time):
        raise ValueError(
            "to join clicks to impressions, both need a time (--time), or a shared id (--join-on)"
        )
    return tables + clicks


def _sample_with_pages_split(source: Source, options: ReadOptions, needs: Needs) -> Sample:
    """Where no plain column names the items, one of whole pages is split up to give them."""
    sample = Sample(source, options, Needs())
    items, rewards = (candidates(sample.names, role, options) for role in ("item", "reward"))
    items = [
        at for at in items if options.item or key(sample.names[at]) not in map(key, needs.keep)
    ]
    columns = items or range(len(sample.names))
    may_be_labelled = options.clicks is None and set(rewards) <= set(items)
    pages = [at for at in columns if holds_pages(sample, at, may_be_labelled)]
    if (page := sample.only("item", pages)) is not None:
        source = split_pages(sample, page)
        spent = [role for role, at in (("item", items), ("reward", rewards)) if at == [page]]
        options = _changed(options, **dict.fromkeys(spent))
    return Sample(source, options, needs)


def _add_extras(layouts: list[Layout], needs: Needs) -> None:
    for layout in layouts:
        layout.extras = dict(layout.sample.kept)
    first = layouts[0].sample
    for at in layouts[0].others():
        name, is_new = first.names[at], at not in first.kept.values()
        if needs.also and is_new and (needs.also(key(name)) or _groups_items(layouts[0], at)):
            found = [named(layout.sample.names, name) for layout in layouts]
            if all(len(columns) == 1 for columns in found):
                for layout, columns in zip(layouts, found, strict=True):
                    layout.extras[name] = columns[0]


def _groups_items(layout: Layout, column: int) -> bool:
    """In the first rows, items come again, each with one value, and some with the same one."""
    pairs = {(row[layout.columns["item"]], row[column]) for row in layout.sample.rows}
    items, values = map(set, zip(*pairs, strict=True))
    return 1 < len(values) < len(items) == len(pairs) <= len(layout.sample.rows) / 2


def _impressions_layout(sample: Sample, join_on: str | None) -> Layout:
    if is_report_by_frequency(sample.names, sample.options):
        raise sample.error(_ONLY_TOTALS)
    if not sample.needs.item and not sample.options.user and not sample.candidates("user"):
        raise sample.lacking("user", ", or add one that numbers the rows, if each is a person")
    options, columns = sample.options, {"user": sample.required("user")}
    if sample.needs.item or sample.candidates("item"):
        columns["item"] = sample.required("item")
    layout = Layout(sample, columns)
    if options.clicks is None:
        _find_rewards(layout)
    elif join_on:
        joined = Sample(sample.source, _changed(options, join_on=join_on), Needs())
        columns["join_on"] = joined.required("join_on")
    layout.time = _impression_times(layout)
    if len({*columns.values(), *layout.time}) < len(columns) + len(layout.time):
        raise sample.error("--user, --time, --item and --reward need different columns")
    if "item" in columns:
        layout.separator = list_separator(sample, columns["item"], columns.get("reward"))
    return layout


def _impression_times(layout: Layout) -> list[int]:
    """A person's total does not depend on the order, so there a doubt is no reason to stop."""
    sample, options = layout.sample, layout.sample.options
    try:
        return time_columns(sample, layout.columns.values(), layout.notes)
    except ValueError:
        is_asked_for = options.time or options.date or options.echo_within
        if sample.needs.item or is_asked_for or layout.joins_clicks:
            raise
    layout.notes.append(
        "It is unclear which column holds the times, so none is used, and rows that were logged "
        "twice are not looked for; --time names one."
    )
    return []


def _clicks_layout(
    source: Source, options: ReadOptions, join_on: str | None, by_item: bool
) -> Layout:
    """A flag names a column of the impressions, which the clicks may call something else."""
    absent = {
        role: None
        for role in ("user", "item", "time", "date")
        if not named(source.header, getattr(options, role) or "")
    }
    own_time = [name for name in source.header if key(name) in _CLICK_TIMES]
    timing = {"time": own_time[0]} if own_time and not options.file_order else {}
    sample = Sample(source, _changed(options, **absent | timing, join_on=join_on), Needs())
    layout = Layout(sample, {}, holds_clicks=True)
    for role in ("join_on",) if join_on else ("user", "item") if by_item else ("user",):
        layout.columns[role] = sample.required(role)
    for role in ("item", "reward") if by_item else ("reward",):
        if (column := sample.only(role)) is not None:
            layout.columns[role] = column
    if not join_on:
        layout.time = time_columns(sample, layout.columns.values(), layout.notes)
    return layout


def _joining_column(sources: list[Source], options: ReadOptions) -> str | None:
    """The id that ties a click to its impression, if all the tables have one."""
    if options.clicks is None or options.click_within is not None or options.join_on:
        return options.join_on
    shared = set.intersection(*({key(name) for name in source.header} for source in sources))
    ids = [name.strip() for name in sources[0].header if key(name) in shared]
    return next((name for name in ids if is_obvious("join_on", name)), None)


def _changed(options: ReadOptions, **changes: str | None) -> ReadOptions:
    return dataclasses.replace(options, **changes)  # type: ignore[arg-type]


def _find_rewards(layout: Layout) -> None:
    sample, columns = layout.sample, layout.columns
    reward = sample.only("reward")
    if (event := _event_column(sample, reward, columns.values())) is not None:
        columns["event"] = event
    elif reward is None:
        amounts = [at for at in layout.others() if is_amount(sample.names[at])]
        if (reward := sample.only("reward", sample.varying(amounts))) is None:
            raise sample.lacking("reward", ", or name a file of clicks with --clicks")
        layout.notes.append(
            f"No column names clicks, so {sample.names[reward]!r} is the reward; --reward names "
            "another."
        )
    if reward is not None and reward != event:
        columns["reward"] = reward
    if event is None and sample.options.impressions != "none":
        totals = candidates(sample.names, "impressions", sample.options)
        matter = sample.needs.item or (reward is not None and is_average(sample.names[reward]))
        totals = [at for at in totals if matter and at not in sample.kept.values()]
        if sample.options.impressions:
            columns["impressions"] = sample.required("impressions")
        elif len(totals := [at for at in totals if _holds_counts(sample, at)]) == 1:
            columns["impressions"] = totals[0]
        elif totals and is_obvious("impressions", sample.names[totals[0]]):
            sample.only("impressions", totals)


def _holds_counts(sample: Sample, column: int) -> bool:
    values = sample.values(column)
    return sum(value.removesuffix(".0").isdecimal() for value in values) > len(values) / 2


def event_meaning(value: str, options: ReadOptions) -> str | None:
    named = {IMPRESSION: options.impression_event, CLICK: options.click_event}
    for kind, word in named.items():
        if word is not None and key(str(word)) == key(value):
            return kind
    unnamed = (kind for kind, word in named.items() if word is None)
    return next((kind for kind in unnamed if re.fullmatch(_WORDS[kind], key(value))), None)


def _event_column(sample: Sample, reward: int | None, taken: Collection[int]) -> int | None:
    options = sample.options
    if options.event is not None:
        return sample.required("event")

    def meanings(column: int) -> list[str | None]:
        known = {value: event_meaning(value, options) for value in set(sample.values(column))}
        return [known.get(row[column]) for row in sample.rows]

    def mostly_events(column: int) -> bool:
        return sum(map(bool, meanings(column))) > len(sample.rows) / 2

    if reward is not None and mostly_events(reward):
        return reward

    def has_both(column: int) -> bool:
        return {IMPRESSION, CLICK} <= set(meanings(column))

    free = [at for at in range(len(sample.names)) if at not in taken]
    free = [at for at in free if at not in sample.kept.values() or has_both(at)]
    found = [at for at in suggested(sample.names, "event", options) if at in free]
    found = [at for at in found if any(meanings(at))]
    if reward is None:
        return sample.only("event", found or list(filter(mostly_events, free)))
    if options.impression_event or options.click_event:
        if not found:
            raise sample.lacking("event")
        return sample.only("event", found)

    def only_restates_the_reward(column: int) -> bool:
        """As in a log of one row an impression, whose event is how it ended."""
        rewarded = [row[reward].lower() in ("1", "1.0", "true", "yes") for row in sample.rows]
        return [one == CLICK for one in meanings(column)] == rewarded

    both = filter(has_both, found)
    return sample.only("event", [at for at in both if not only_restates_the_reward(at)])
