"""From a log as it was exported to clean impressions, in order."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from priming_gym.logs._read.clean.clicks import join_by_id, join_by_time
from priming_gym.logs._read.clean.duplicates import drop_duplicates, time_resolution
from priming_gym.logs._read.clean.echoes import drop_echoes
from priming_gym.logs._read.clean.placeholders import drop_placeholders
from priming_gym.logs._read.clean.totals import expand_totals
from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._read.parse import read_rows
from priming_gym.logs._read.sources.paths import refuse_as_output
from priming_gym.support.checks import Floats

__all__ = ["Log", "read_log", "refuse_as_output"]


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
    # The step of coarse times, in seconds (1 if they are only an order). Tied rows then came in an
    # unknown order; with 0, they were shown together.
    resolution: float = 0.0


def read_log(log: Any, options: ReadOptions) -> Log:
    """`log` is a file, a folder, a glob, "-" or a data frame, or a list of these."""
    rows, about = read_rows(log, options)
    if rows.join_ids is not None:
        join_by_id(rows, about)
    if not options.keep_users:
        drop_placeholders(rows, about)
    rows.sort()
    resolution = time_resolution(rows, about)
    duplicates = drop_duplicates(rows, about, resolution, options)
    rows.rest = None
    if rows.totals is not None:
        expand_totals(rows, about)
    else:
        join_by_time(rows, about, resolution, options)
        drop_echoes(rows, about, resolution, options)
    return Log(
        users=_without_gaps(rows.users),
        items=_without_gaps(rows.items),
        rewards=rows.rewards,
        seconds=rows.times if about.has_seconds else None,
        tied=rows.tied(),
        item_names=list(itertools.compress(about.item_names, np.bincount(rows.items))),
        columns=about.columns,
        rows_read=about.rows_read,
        duplicates=duplicates,
        notes=about.notes,
        resolution=resolution,
    )


def _without_gaps(codes: Any) -> Any:
    """Numbered anew, now that some have lost all their rows."""
    is_used = np.bincount(codes) > 0
    return codes if is_used.all() else (np.cumsum(is_used, dtype=np.int32) - 1)[codes]
