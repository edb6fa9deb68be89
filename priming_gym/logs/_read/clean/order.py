"""How much of an order the times give: none, a coarse one, or an exact one."""

import re
from typing import Any

import numpy as np

from priming_gym.logs._read.columns import key
from priming_gym.logs._read.options import Needs, ReadOptions
from priming_gym.logs._read.rows import About, Rows
from priming_gym.logs._read.times import EPOCH_SECONDS
from priming_gym.support.checks import Floats
from priming_gym.support.spans import DAY, HOUR, MINUTE

_COARSE_NAME = re.compile(".*(day|date|week|month|hour|period)(index|id|number|no)?")
_FEW = 20


def gives_an_order(
    rows: Rows, name: str, options: ReadOptions, needs: Needs, notes: list[str]
) -> bool:
    """False if each person has one time. Raises if file order is no safe stand-in."""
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
    are_dates = EPOCH_SECONDS[0] < times[0] < EPOCH_SECONDS[1] and not (times % DAY).any()
    if are_dates and (needs.clock or times.min() < times.max()):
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


def time_resolution(rows: Rows, about: About) -> float:
    """The step to which times were rounded, or 0 if rows at one time were shown together."""
    if not about.has_times:
        return 0.0
    if not about.has_seconds:
        is_coarse = rows.totals is not None or _COARSE_NAME.fullmatch(key(about.columns["time"]))
        return float(bool(is_coarse))
    sample = rows.some_users()
    if sample.is_click is not None:
        sample = sample.where(~sample.is_click)
    step = _step(sample.times)
    if rows.totals is not None:
        return float(step or 1)
    if step < MINUTE:
        return 0.0
    gaps, again = sample.repeats_by_gap()
    twice = again[gaps == 0].sum()
    by_chance = (gaps == 0).sum() * again[gaps > 0].mean() / 2 if gaps.any() else 0
    is_on_the_clock = sample.times[0] % MINUTE == 0
    if is_on_the_clock and step >= DAY:
        return float(step)
    are_slates = by_chance >= _FEW and twice < by_chance / 3  # a slate seldom has an item twice
    return float(step) if not are_slates and (is_on_the_clock or twice >= _FEW) else 0.0


def _step(times: Floats) -> int:
    """The longest, in whole seconds, that all the times keep to; 0 if there is none."""
    if not len(times) or (times % 1).any() or abs(times).max() > 2**53:
        return 0
    seconds = times.astype(np.int64)
    clocks = np.flatnonzero(np.bincount(seconds % DAY))
    if len(clocks) == 2 and np.ptp(clocks) in (HOUR, DAY - HOUR):
        return DAY if np.ptp(seconds) > DAY else HOUR  # midnights around a change of the clocks
    return int(np.gcd.reduce(np.diff(seconds))) or DAY
