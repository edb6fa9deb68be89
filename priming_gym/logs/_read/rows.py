"""A log as arrays with an entry for each row: sorting them, and finding a row's earlier ones."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from priming_gym.support.checks import Floats, Ints

_INDEX_BITS, _KEY_BITS = 32, 63
_MOST_TIME_BITS = 40  # well within what a float holds exactly

_SAMPLED_ROWS = 300_000


@dataclass
class Rows:
    """Users and items are numbered in the order of their names, whatever the file's order."""

    users: Any  # int32
    items: Any  # int32
    rewards: Floats  # for totals, their sum
    times: Floats
    rest: Any = None  # a hash of the other columns, to tell exact duplicates
    is_click: Any = None  # bool, where clicks have rows of their own
    no_outcome: Any = None  # bool, where some rows are only showings; their rewards are 0
    totals: Any = None  # how many impressions each row stands for
    join_ids: Any = None  # a hash of the id that ties a click to its impression; 0 for none
    extras: Any = None  # int32 [row, column]: the codes of the further columns asked for

    def __len__(self) -> int:
        return len(self.users)

    def keep(self, rows: Any) -> None:
        """By mask or by index. Two columns at a time, so a large log is never held twice."""
        if rows.dtype == bool and rows.all():
            return

        def gather(name: str) -> None:
            if (column := getattr(self, name)) is not None:
                setattr(self, name, column[rows] if rows.dtype == bool else column.take(rows, 0))

        with ThreadPoolExecutor(2) as threads:
            list(threads.map(gather, vars(self)))

    def where(self, mask: Any) -> "Rows":
        copy = dataclasses.replace(self)
        copy.keep(mask)
        return copy

    def sort(self) -> None:
        """By person and time, and within a tie in a way that owes nothing to the file's order."""
        order, is_close = _nearly_sorted(self.users, self.times)
        self.keep(order)
        if not is_close.any():
            return
        order = at = np.flatnonzero(is_close | np.append(is_close[1:], False))
        outcomes = self.totals, self.no_outcome, self.rewards, self.is_click
        for column in (self.rest, *outcomes, self.items, self.times):
            if column is not None and (values := column[order]).min() < values.max():
                order = order[sorted_by(_ranks(values))]
        order = sorted_by(np.cumsum(~is_close), order)
        for column in vars(self).values():
            if column is not None:
                column[at] = column[order]

    def has_amounts(self) -> bool:
        return bool(((self.rewards != 0) & (self.rewards != 1)).any())

    def tied(self) -> Any:
        """Whether each row has the same person and time as the one before."""
        return same_as_previous(self.users, self.times)

    def some_users(self) -> "Rows":
        """Enough whole histories to tell a habit of the logger."""
        every = -(-len(self) // _SAMPLED_ROWS)
        if every == 1:
            return self
        # Ids in order often run in a cycle, which a fixed stride could fall in with.
        chosen = np.random.default_rng(0).integers(every, size=self.users.max() + 1) == 0
        chosen[self.users[0]] = True
        return self.where(np.flatnonzero(chosen.take(self.users)))

    def previous_showing(self, among: Any = True) -> Ints:
        """Once sorted, the latest earlier row of `among` with the same person and item, or -1."""
        order = sorted_by(self.items)
        places = np.arange(len(self))
        starts = ~same_as_previous(self.items[order], self.users[order])
        is_among = np.broadcast_to(among, len(self))[order]
        latest = np.maximum.accumulate(np.where(is_among, places, -1))
        latest = np.append(-1, latest[:-1])
        is_own = latest >= np.maximum.accumulate(np.where(starts, places, 0))
        previous = np.empty(len(self), np.int64)
        previous[order] = np.where(is_own, order[latest], -1)
        return previous

    def time_since(self, previous: Ints) -> Floats:
        """Infinite where there is none. Rounded, as epoch seconds hold only microseconds."""
        return np.where(previous >= 0, (self.times - self.times[previous]).round(6), np.inf)

    def repeats_by_gap(self) -> tuple[Floats, Any]:
        """Gaps between a person's moments, and whether each led to an item of the moment before.

        A moment counts once for each of its items, and each further row of it is a gap of 0.
        So the order within a moment, which is that of the names, decides nothing.
        """
        tied, since_item = self.tied(), self.time_since(self.previous_showing())
        first = np.maximum.accumulate(np.where(tied, 0, np.arange(len(self))))
        gaps = self.time_since(np.where(same_as_previous(self.users)[first], first - 1, -1))
        later = np.isfinite(gaps) & (since_item > 0)
        return (
            np.concatenate([np.zeros(tied.sum()), gaps[later]]),
            np.concatenate([since_item[tied] == 0, (since_item == gaps)[later]]),
        )


@dataclass
class About:
    """What is known of a log beside its rows."""

    name: str
    item_names: list[str]
    columns: dict[str, str]
    other_columns: list[str]  # those with no role
    rows_read: int
    has_times: bool  # false where file order stands in for them
    has_seconds: bool  # false where the times give only an order
    busiest: dict[int, str]  # the ids of the people with the most rows
    user_names: list[str]  # the ids of all, if columns were asked for by name
    extra_names: dict[str, list[str]]  # for each column of `Rows.extras`, its values
    notes: list[str] = field(default_factory=list)

    @property
    def has_items(self) -> bool:
        """If not, rows that look the same may well be of different items."""
        return "item" in self.columns


def same_as_previous(*columns: Any) -> Any:
    same = np.ones(len(columns[0]), bool)
    same[:1] = False
    for column in columns:
        if column is not None:
            same[1:] &= column[1:] == column[:-1]
    return same


def places_in_runs(*columns: Any) -> Ints:
    """For each row, how many just before it are the same in these columns."""
    rows = np.arange(len(columns[0]))
    return rows - np.maximum.accumulate(np.where(same_as_previous(*columns), 0, rows))


def sorted_by(codes: Any, order: Ints | None = None) -> Ints:
    """`order`, stably sorted by the rows' codes.

    Sorting each code packed with its position is several times as fast as a stable argsort.
    """
    packed = (codes if order is None else codes[order]).astype(np.int64)
    packed <<= _INDEX_BITS
    packed |= np.arange(len(packed))
    packed.sort()
    packed &= (1 << _INDEX_BITS) - 1
    return packed if order is None else order[packed]


def _nearly_sorted(users: Any, times: Floats) -> tuple[Ints, Any]:
    """The order by person and rounded time, and whether each row then ties with the one before.

    The time is rounded so that it fits in one integer with the person and the row's position.
    """
    index_bits = len(users).bit_length()
    time_bits = min(_KEY_BITS - index_bits - int(users.max()).bit_length(), _MOST_TIME_BITS)
    steps = times - times.min()
    steps /= steps.max() or 1
    steps *= 2**time_bits - 1
    packed = users.astype(np.int64)
    for part, bits in ((steps, time_bits), (np.arange(len(users), dtype=np.uint32), index_bits)):
        packed <<= bits
        np.add(packed, part, out=packed, dtype=np.int64, casting="unsafe")
    packed.sort()
    order = packed & (2**index_bits - 1)
    packed >>= index_bits
    return order, same_as_previous(packed)


def _ranks(values: Any) -> Any:
    is_code = values.dtype in (np.bool_, np.int32) or not ((values != 0) & (values != 1)).any()
    return values if is_code else np.unique(values, return_inverse=True)[1]
