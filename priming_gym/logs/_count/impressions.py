"""The log's rows, with where each stands in its person's stay."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from priming_gym.logs._read import Column, Log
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
    resolution: float  # above 0, a visit's rows came in an unknown order over that long
    stamps: Floats | None  # the times as logged; `seconds` may place them within their step
    by_pair: Any  # the rows, by person, then item, then time
    pairs: Any  # [pair + 1]: where it starts in `by_pair`
    in_slice: Any  # bool. The other rows count as earlier showings, and are not fitted
    extras: dict[str, Column]
    categories: Any = None  # if the model has both levels
    by_category: bool = False  # the level to be measured is then the category's

    def __len__(self) -> int:
        return len(self.items)

    @property
    def slates(self) -> bool:
        """A visit's rows were shown at once."""
        return self.visits is not None and not self.resolution

    @property
    def slate_share(self) -> float:
        """Of the rows, those that were shown at once with an earlier one."""
        return 1 - (len(self.visits) - 1) / len(self) if self.slates else 0.0

    @cached_property
    def of_categories(self) -> "Impressions":
        """As if each category were one item."""
        return paired(replace(self, items=self.categories, categories=None, by_category=False))

    @cached_property
    def n_arms(self) -> int:
        return int(self.arms.max()) + 1

    @cached_property
    def mean_reward(self) -> float:
        return float(self.rewards.mean(where=self.in_slice))

    @cached_property
    def n_fitted(self) -> int:
        return int(np.count_nonzero(self.in_slice))

    @cached_property
    def clicks(self) -> float:
        """Or for other rewards, the number of clicks that would be as informative."""
        squares = (self.rewards * self.in_slice) @ self.rewards
        return float((self.n_fitted * self.mean_reward) ** 2 / squares)

    @cached_property
    def dispersion(self) -> float:
        """A reward's variance over its mean."""
        return self.mean_reward * max(self.n_fitted / self.clicks - 1, 0.01)

    @cached_property
    def first_pairs(self) -> Any:
        """`[person + 1]`: their first pair."""
        return np.searchsorted(self.pairs, self.people)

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


@compiled
def totals_before(values: Any, starts: Any) -> Floats:
    """The sum of the earlier values in each row's run."""
    totals = np.zeros(len(values))
    for run in range(len(starts) - 1):
        for row in range(starts[run] + 1, starts[run + 1]):
            totals[row] = totals[row - 1] + values[row - 1]
    return totals


def commonest_first(log: Log, in_slice: Any) -> tuple[Any, Any]:
    """The items in an order that depends on their rows alone, and the rows of each."""
    rows = np.bincount(log.items[in_slice], minlength=len(log.item_names))
    if len(np.unique(rows)) == len(rows):
        return np.argsort(-rows), rows
    tie_breaks = (np.bincount(log.items, key, len(rows)) for key in (log.users, log.rewards))
    return np.lexsort((*tie_breaks, -rows)), rows


def arrange(log: Log, in_slice: Any, ranking: Any, n_arms: int, unit: float) -> Impressions:
    """`ranking` lists the items, and its first `n_arms` are the arms. Rewards come in `unit`s."""
    items = np.argsort(ranking).astype(np.int32)[log.items]
    data = Impressions(
        items=items,
        arms=np.minimum(items, n_arms).astype(np.uint16),
        rewards=log.rewards if unit == 1 else log.rewards / unit,
        seconds=log.seconds,
        people=_starts(np.append(True, log.users[1:] != log.users[:-1])),
        visits=_starts(~log.tied) if log.tied.any() else None,
        resolution=log.resolution,
        stamps=log.seconds,
        by_pair=None,
        pairs=None,
        in_slice=in_slice,
        extras=log.extras,
    )
    return paired(data) if data.visits is None else reordered(data, seed=0)[0]


def reordered(data: Impressions, seed: int) -> tuple[Impressions, Any]:
    """Each visit's rows by item, or at random moments if their order is unknown; and which of
    the old rows each new one is. Neither depends on the items' names."""
    order, sizes, seconds = np.arange(len(data)), np.diff(data.visits), data.stamps
    tied = np.flatnonzero(np.repeat(sizes > 1, sizes))
    visit = np.repeat(np.arange(np.count_nonzero(sizes > 1)), sizes[sizes > 1]) << 32
    rows = tied[np.argsort(visit + data.items[tied], kind="stable")]
    if data.resolution:
        lots = np.random.default_rng(seed).integers(1 << 32, size=len(data), dtype=np.uint32)
        by_lot = np.argsort(visit + lots[tied], kind="stable")
        rows, lots[tied] = rows[by_lot], lots[tied][by_lot]
        if seconds is not None:
            seconds = seconds + lots * (data.resolution / (1 << 32))
    order[tied] = rows
    moved = _columns_at(data, order)
    moved["seconds"] = seconds
    return paired(replace(data, **moved)), order


def of_people(data: Impressions, is_kept: Any) -> Impressions:
    """The rows of the people who are marked in `is_kept[person]`."""
    rows = spread(is_kept, data.people)
    kept = _columns_at(data, rows)
    for key in ("people", "visits"):
        if (starts := getattr(data, key)) is not None:
            kept[key] = _starts((places(starts) == 0)[rows])
    return paired(replace(data, **kept))


def _columns_at(data: Impressions, rows: Any) -> dict[str, Any]:
    columns = ("items", "arms", "categories", "rewards", "seconds", "stamps", "in_slice")
    kept = {key: value[rows] for key in columns if (value := getattr(data, key)) is not None}
    extras = {name: Column(codes[rows], names) for name, (codes, names) in data.extras.items()}
    return kept | {"extras": extras}


def paired(data: Impressions) -> Impressions:
    by_pair, is_first = _by_pair(data.people, data.items, int(data.items.max()) + 1)
    return replace(data, by_pair=by_pair, pairs=_starts(is_first))


def _starts(is_first: Any) -> Any:
    return np.flatnonzero(np.append(is_first, True)).astype(np.int32)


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
