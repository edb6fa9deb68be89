"""From a log as it was exported to clean impressions, in order."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._read.clean.clicks import join_by_id, join_by_time
from priming_gym.logs._read.clean.duplicates import drop_duplicates, drop_echoes
from priming_gym.logs._read.clean.order import time_resolution
from priming_gym.logs._read.clean.placeholders import drop_placeholders
from priming_gym.logs._read.clean.totals import expand_totals
from priming_gym.logs._read.options import Needs, ReadOptions
from priming_gym.logs._read.parse import read_rows
from priming_gym.logs._read.sources.files import refuse_as_output
from priming_gym.support.checks import Floats

__all__ = ["Column", "Log", "read_log", "refuse_as_output"]


class Column(NamedTuple):
    codes: Any  # int32 [row], an index into `names`
    names: list[str]  # the values that occur, as text and sorted; "" is an empty cell


@dataclass
class Log:
    """One entry for each impression, sorted by person and then by time."""

    users: Any  # int32, numbered in the order of their ids
    items: Any  # int32, an index into `item_names`, which is sorted
    rewards: Floats
    seconds: Floats | None  # since the epoch; None if the log gives only an order
    tied: Any  # bool: the same person and time as the row before
    item_names: list[str]
    columns: dict[str, str]
    rows_read: int
    duplicates: int
    notes: list[str]
    # The step of coarse times, in seconds (1 if they are only an order). Tied rows then came in an
    # unknown order; with 0, they were shown together.
    resolution: float = 0.0
    extras: dict[str, Column] = field(default_factory=dict)
    no_outcome: Any = None  # bool, if some rows are only showings
    name: str = ""  # of the first table, without its folder
    user_names: list[str] = field(default_factory=list)  # by `users`; only with `keep`


def read_log(
    log: Any,
    options: ReadOptions,
    keep: Sequence[str] = (),
    also: Callable[[str], bool] | None = None,
    needs_item: bool = True,
    needs_clock: bool = False,
) -> Log:
    """`log` is a file, a folder, a glob, "-" or a data frame, or a list of these.

    Args:
        keep: Columns for `Log.extras`, under the names given here.
        also: Given the `key` of a column with no role, whether to add it under its own name.
            Any that seems to group the items is then added too.
        needs_item: False if only each person's total matters. A log with no item column is then
            of one item, rows of totals stay as they are, and amounts may be negative.
        needs_clock: Keep a column of dates even if all its rows have the same one.
    """
    rows, about = read_rows(log, options, Needs(keep, also, needs_item, needs_clock))
    if rows.join_ids is not None:
        join_by_id(rows, about, options)
    if not options.keep_users:
        drop_placeholders(rows, about)
    rows.sort()
    resolution = time_resolution(rows, about)
    duplicates = drop_duplicates(rows, about, resolution, options)
    if rows.no_outcome is not None:
        about.notes.append(
            f"{rows.no_outcome.sum():,} rows have no outcome in {about.columns['reward']!r}. They "
            "count as showings, and not as rewards. If they mean no response, add --empty-as-zero."
        )
    if rows.totals is None and rows.rewards.min() >= 0:  # joining rows would lose a refund
        join_by_time(rows, about, resolution, options)
        drop_echoes(rows, about, resolution, options)
    elif needs_item:
        expand_totals(rows, about)
    rows.rest = None
    users, items = _in_use(rows.users, about.user_names), _in_use(rows.items, about.item_names)
    extras = enumerate(about.extra_names.items())
    return Log(
        users=users.codes,
        items=items.codes,
        rewards=rows.rewards,
        seconds=rows.times if about.has_seconds else None,
        tied=rows.tied(),
        item_names=items.names,
        columns=about.columns,
        rows_read=about.rows_read,
        duplicates=duplicates,
        notes=about.notes,
        resolution=resolution,
        extras={name: _in_use(rows.extras[:, at].copy(), names) for at, (name, names) in extras},
        no_outcome=rows.no_outcome,
        name=about.name,
        user_names=users.names,
    )


def _in_use(codes: Any, names: list[str]) -> Column:
    """Numbered anew, now that some have lost all their rows."""
    is_used = np.bincount(codes) > 0
    codes = codes if is_used.all() else (np.cumsum(is_used, dtype=np.int32) - 1)[codes]
    return Column(codes, list(itertools.compress(names, is_used)))
