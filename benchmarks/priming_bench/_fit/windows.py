"""Putting each user's impressions in order, and counting recent repeats."""

from typing import Any, NamedTuple

import numpy as np

from priming_bench._fit.reading import Log
from priming_gym._checks import Floats
from priming_gym._jit import compiled


class Impressions(NamedTuple):
    """Sorted by user, then time."""

    users: Any
    items: Any
    counts: Any
    rewards: Floats

    def where(self, mask: Any) -> "Impressions":
        return Impressions(*(column[mask] for column in self))


def count_repeats(log: Log, window: int, keep_duplicates: bool) -> tuple[Impressions, int, int]:
    """The impressions, the number of duplicates dropped, and the number that share a time.

    Rows with the same time take one slot each, in the order of their items' names. Without
    times, equal rows are real repeats and stay.
    """
    times = np.arange(len(log.users), dtype=np.float64) if log.times is None else log.times
    order = np.lexsort((times, log.users))
    tied = _same_as_previous(order, log.users, times)
    in_batch = tied | np.append(tied[1:], False)
    rows, batch = order[in_batch], np.cumsum(~tied[in_batch])
    order[in_batch] = rows[np.lexsort((log.rest[rows], log.rewards[rows], log.items[rows], batch))]
    if not keep_duplicates:
        unique = ~(tied & _same_as_previous(order, log.items, log.rewards, log.rest))
        order, tied = order[unique], tied[unique]
    users, items = log.users[order], log.items[order]
    counts = _counts(users, items, tied, window, len(log.item_names))
    together = int((tied | np.append(tied[1:], False)).sum())
    return (
        Impressions(users, items, counts, log.rewards[order]),
        len(log.users) - len(order),
        together,
    )


def _same_as_previous(order: Any, *columns: Any) -> Any:
    same = np.arange(len(order)) > 0
    for column in columns:
        values = column[order]
        same[1:] &= values[1:] == values[:-1]
    return same


@compiled
def _counts(users: Any, items: Any, tied: Any, window: int, n_items: int) -> Any:
    counts, recent = np.zeros(len(users), np.int16), np.zeros(n_items, np.int16)
    start = end = 0  # the window is rows start..end-1
    for row in range(len(users)):
        while not tied[row] and end < row:
            recent[items[end]] += 1
            end += 1
            if end - start > window:
                recent[items[start]] -= 1
                start += 1
        while start < end and users[start] != users[row]:
            recent[items[start]] -= 1
            start += 1
        counts[row] = recent[items[row]]
    return counts
