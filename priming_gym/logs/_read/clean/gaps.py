"""How long before each row the same person saw the same item: what the repairs go by."""

from typing import Any

import numpy as np

from priming_gym.logs._read.rows import Rows, same_as_previous, sorted_by
from priming_gym.support.checks import Floats, Ints

_SAMPLED_ROWS = 300_000


def some_users(rows: Rows) -> Rows:
    """Enough whole histories to tell a habit of the logger."""
    every = -(-len(rows) // _SAMPLED_ROWS)
    if every == 1:
        return rows
    # Ids in order often run in a cycle, which a fixed stride could fall in with.
    chosen = np.random.default_rng(0).integers(every, size=rows.users.max() + 1) == 0
    chosen[rows.users[0]] = True
    return rows.where(chosen[rows.users])


def previous_showing(rows: Rows, among: Any = True) -> Ints:
    """For sorted rows, the latest earlier row of `among` with the same person and item, or -1."""
    order = sorted_by(rows.items)
    places = np.arange(len(rows))
    starts = ~same_as_previous(rows.items[order], rows.users[order])
    latest = np.maximum.accumulate(np.where(np.broadcast_to(among, len(rows))[order], places, -1))
    latest = np.append(-1, latest[:-1])
    is_own = latest >= np.maximum.accumulate(np.where(starts, places, 0))
    previous = np.empty(len(rows), np.int64)
    previous[order] = np.where(is_own, order[latest], -1)
    return previous


def time_since(rows: Rows, previous: Ints) -> Floats:
    """Infinite where there is no such row. Rounded, as epoch seconds hold only microseconds."""
    return np.where(previous >= 0, (rows.times - rows.times[previous]).round(6), np.inf)


def repeats_by_gap(rows: Rows) -> tuple[Floats, Any]:
    """Gaps between a person's moments, and for each whether it led to an item of the moment before.

    A moment counts once for each of its items, and each further row of it counts as a gap of 0.
    So the order within a moment, which is that of the names, decides nothing.
    """
    tied, since_item = rows.tied(), time_since(rows, previous_showing(rows))
    first = np.maximum.accumulate(np.where(tied, 0, np.arange(len(rows))))
    gaps = time_since(rows, np.where(same_as_previous(rows.users)[first], first - 1, -1))
    later = np.isfinite(gaps) & (since_item > 0)
    return (
        np.concatenate([np.zeros(tied.sum()), gaps[later]]),
        np.concatenate([since_item[tied] == 0, (since_item == gaps)[later]]),
    )
