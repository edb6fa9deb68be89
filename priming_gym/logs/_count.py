"""Counting each impression's recent repeats."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._read import Log
from priming_gym.support.checks import Floats
from priming_gym.support.jit import compiled


class Impressions(NamedTuple):
    """Sorted by user, then time."""

    users: Any
    items: Any
    counts: Any
    rewards: Floats

    def where(self, mask: Any) -> "Impressions":
        return Impressions(*(column[mask] for column in self))


def count_repeats(log: Log, window: int) -> Impressions:
    """Rows with the same time take one slot each, in the order of their items' names."""
    counts = _counts(log.users, log.items, log.tied, window, len(log.item_names))
    return Impressions(log.users, log.items, counts, log.rewards)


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
