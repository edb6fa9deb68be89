"""The log's rows, with where each stands in its person's stay."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from priming_gym.logs._read import Log
from priming_gym.support.checks import Floats
from priming_gym.support.jit import compiled


@dataclass(frozen=True, eq=False)
class Impressions:
    """Columns are `[row]`, by person and then by time. A visit is the rows that share a time.
    A pair is one person and one item. Each array of starts ends with the total."""

    items: Any  # numbered from the commonest, so that no result depends on their names
    arms: Any  # the same, with the rare items sharing the last number
    rewards: Floats
    seconds: Floats | None
    people: Any  # [person + 1]: their first row
    visits: Any  # [visit + 1]: its first row; None if no rows share a time
    slates: bool  # a visit's rows were shown at once, rather than in an unknown order
    by_pair: Any  # the rows, by person, then item, then time
    pairs: Any  # [pair + 1]: where it starts in `by_pair`

    def __len__(self) -> int:
        return len(self.items)

    @cached_property
    def n_arms(self) -> int:
        return int(self.arms.max()) + 1

    @cached_property
    def positions(self) -> Any:
        """How many rows the person had before. A slate's rows share one position."""
        return self.visit_rows()[0] - self.firsts() if self.slates else places(self.people)

    @cached_property
    def visits_left(self) -> Any:
        """How many visits the person had after this one."""
        visit = np.arange(len(self), dtype=np.int32)
        if self.visits is not None:
            visit = spread(visit[: len(self.visits) - 1], self.visits)
        return spread(visit[self.people[1:] - 1], self.people) - visit

    def firsts(self) -> Any:
        """The person's first row."""
        return spread(self.people[:-1], self.people)

    def visit_rows(self) -> tuple[Any, Any]:
        """The first and the last row of the row's visit."""
        if self.visits is None:
            rows = np.arange(len(self), dtype=np.int32)
            return rows, rows
        return spread(self.visits[:-1], self.visits), spread(self.visits[1:] - 1, self.visits)


def spread(values: Any, starts: Any) -> Any:
    """Each run's value, for each of its rows."""
    return np.repeat(values, np.diff(starts))


def places(starts: Any) -> Any:
    """Each row's place in its run."""
    return np.arange(starts[-1], dtype=np.int32) - spread(starts[:-1], starts)


def totals_before(values: Any, starts: Any) -> Floats:
    """The sum of the earlier values in each row's run."""
    running = np.cumsum(values, dtype=np.float64) - values
    return running - spread(running[starts[:-1]], starts)


def commonest_first(log: Log) -> tuple[Any, Any]:
    """The items in an order that depends on their rows alone, and the rows of each."""
    rows = np.bincount(log.items, minlength=len(log.item_names))
    if len(np.unique(rows)) == len(rows):
        return np.argsort(-rows), rows
    tie_breaks = (np.bincount(log.items, key, len(rows)) for key in (log.users, log.rewards))
    return np.lexsort((*tie_breaks, -rows)), rows


def arrange(log: Log, ranking: Any, n_arms: int) -> Impressions:
    """`ranking` lists the items, and its first `n_arms` are the arms."""
    items, rewards, seconds = (
        np.argsort(ranking).astype(np.int32)[log.items],
        log.rewards,
        log.seconds,
    )
    people, visits = _starts(np.append(True, log.users[1:] != log.users[:-1])), None
    if log.tied.any():
        visits = _starts(~log.tied)
        order = _order_within_visits(visits, items, seed=0 if log.resolution else None)
        items, rewards = items[order], rewards[order]
        if log.resolution and seconds is not None:
            seconds = seconds + log.resolution * places(visits) / spread(np.diff(visits), visits)
    by_pair, is_first = _by_pair(people, items, len(ranking))
    return Impressions(
        items=items,
        arms=np.minimum(items, n_arms).astype(np.uint16),
        rewards=rewards,
        seconds=seconds,
        people=people,
        visits=visits,
        slates=visits is not None and not log.resolution,
        by_pair=by_pair,
        pairs=_starts(is_first),
    )


def reshuffled(data: Impressions) -> tuple[Impressions, Any]:
    """The rows in another possible order, and which of the old rows each one is."""
    rows = _order_within_visits(data.visits, data.items, seed=1)
    items, arms, rewards = (column[rows] for column in (data.items, data.arms, data.rewards))
    by_pair, is_first = _by_pair(data.people, items, int(items.max()) + 1)
    moved = replace(data, items=items, arms=arms, rewards=rewards)
    return replace(moved, by_pair=by_pair, pairs=_starts(is_first)), rows


def _starts(is_first: Any) -> Any:
    return np.flatnonzero(np.append(is_first, True)).astype(np.int32)


def _order_within_visits(visits: Any, items: Any, seed: int | None) -> Any:
    """By item, or with a seed, a draw from the possible orders that ignores the items' names."""
    order, sizes = np.arange(len(items)), np.diff(visits)
    tied = np.flatnonzero(np.repeat(sizes > 1, sizes))
    visit = np.repeat(np.arange(np.count_nonzero(sizes > 1)), sizes[sizes > 1]) << 32
    rows = tied[np.argsort(visit + items[tied], kind="stable")]
    if seed is not None:
        lots = np.random.default_rng(seed).integers(1 << 32, size=len(rows))
        rows = rows[np.argsort(visit + lots, kind="stable")]
    order[tied] = rows
    return order


@compiled
def _by_pair(people: Any, items: Any, n_items: int) -> tuple[Any, Any]:
    """A counting sort of each person's rows, and which rows of the result start a pair."""
    order, is_first = np.empty(len(items), np.int32), np.zeros(len(items), np.bool_)
    waiting, slot = np.zeros(n_items, np.int32), np.zeros(n_items, np.int32)
    for person in range(len(people) - 1):
        free = people[person]
        for row in range(people[person], people[person + 1]):
            waiting[items[row]] += 1
        for row in range(people[person], people[person + 1]):
            item = items[row]
            if waiting[item]:
                is_first[free], slot[item] = True, free
                free += waiting[item]
                waiting[item] = 0
            order[slot[item]] = row
            slot[item] += 1
    return order, is_first
