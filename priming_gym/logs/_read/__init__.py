"""From a log as it was exported to clean impressions, in order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._read.rows import read_rows
from priming_gym.support.checks import Floats


@dataclass
class Log:
    """One entry for each impression, sorted by user and then by time."""

    users: Any  # int32, numbered in the order of their ids
    items: Any  # int32, an index into `item_names`, which is sorted
    rewards: Floats
    seconds: Floats | None  # since the epoch; None if the log gives only an order
    tied: Any  # bool: the same user and time as the row before
    item_names: list[str]
    columns: dict[str, str]
    rows_read: int
    duplicates: int
    notes: list[str]
    resolution: float = 0.0  # of coarse times, in seconds: tied rows then came in an unknown order


def read_log(log: Any, options: ReadOptions) -> Log:
    rows = read_rows(log, options)
    times = np.arange(len(rows.users), dtype=np.float64) if rows.times is None else rows.times
    order = np.lexsort((times, rows.users))
    tied = _same_as_previous(order, rows.users, times)
    in_batch = tied | np.append(tied[1:], False)
    at, batch = order[in_batch], np.cumsum(~tied[in_batch])
    order[in_batch] = at[np.lexsort((rows.rest[at], rows.rewards[at], rows.items[at], batch))]
    if not options.keep_duplicates:
        unique = ~(tied & _same_as_previous(order, rows.items, rows.rewards, rows.rest))
        order, tied = order[unique], tied[unique]
    return Log(
        users=rows.users[order],
        items=rows.items[order],
        rewards=rows.rewards[order],
        seconds=None if rows.times is None else times[order],
        tied=tied,
        item_names=rows.item_names,
        columns=rows.columns,
        rows_read=rows.rows_read,
        duplicates=len(rows.users) - len(order),
        notes=rows.notes,
    )


def _same_as_previous(order: Any, *columns: Any) -> Any:
    same = np.arange(len(order)) > 0
    for column in columns:
        values = column[order]
        same[1:] &= values[1:] == values[:-1]
    return same
