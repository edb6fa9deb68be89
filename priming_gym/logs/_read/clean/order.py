"""A time that is fixed for each person or item, so that real repeats look like duplicates."""

from typing import Any

import numpy as np

from priming_gym.logs._read.dates import EPOCH_SECONDS
from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._read.rows import Rows
from priming_gym.support.checks import Floats

_DAY = 86_400


def gives_an_order(rows: Rows, name: str, options: ReadOptions, notes: list[str]) -> bool:
    """Raises if file order is no safe stand-in."""
    shown = slice(None) if rows.join_ids is None else ~rows.is_click
    users, items, times = rows.users[shown], rows.items[shown], rows.times[shown]
    if rows.totals is not None or not len(times):
        return True
    if not _is_fixed_for(users, times):
        if not options.time and _is_fixed_for(items, times):
            raise ValueError(
                f"column {name!r} is the same in all of an item's rows: name the time of each "
                "impression with --time, even if it is this column, or give --file-order"
            )
        return True
    if EPOCH_SECONDS[0] < times[0] < EPOCH_SECONDS[1] and not (times % _DAY).any():
        return True  # one day of each person, in an unknown order, which the estimate allows for
    problem = f"{name!r} is the same in all of a person's rows, so it gives no order"
    if options.clicks is not None and rows.join_ids is None:
        raise ValueError(f"column {problem}: join the clicks by an id, with --join-on")
    notes.append(f"Column {problem}; --time names another.")
    return False


def _is_fixed_for(owners: Any, times: Floats) -> bool:
    """False too if the owners have so few rows each that this says little."""
    theirs = np.full(owners.max() + 1, np.nan)
    for part in (slice(10_000), slice(None)):  # the first rows nearly always settle it
        theirs[owners[part]] = times[part]
        if (theirs[owners[part]] != times[part]).any():
            return False
    return bool(len(times) > 2 * np.count_nonzero(~np.isnan(theirs)))
