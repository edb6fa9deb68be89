"""The observation "statistics": all that a learner may know of a person, as a row for each arm."""

import math
from typing import Any

import numpy as np

from priming_gym.person.memory.compiled import level_in
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled, inlined


@compiled
def write_statistics(
    rows: Any,
    memory_kind: int,
    ticks: Ints,
    histories: Any,
    plays: Floats,
    paid: Floats,
    time_left: Floats,
) -> None:
    """Fill in `rows[person, arm, column]`, which are zeros, from totals by `[person, arm, level]`.

    docs/researchers/environment.md lists the columns, whose order trained policies rely on.
    """
    n_people, n_arms, n_levels = plays.shape
    window = n_levels - 1
    level_plays, level_paid = np.empty(n_levels), np.empty(n_levels)
    for person in range(n_people):
        for level in range(n_levels):
            level_plays[level] = level_paid[level] = 0
            for arm in range(n_arms):
                level_plays[level] += plays[person, arm, level]
                level_paid[level] += paid[person, arm, level]

        for arm in range(n_arms):
            row, own_plays, own_paid = rows[person, arm], plays[person, arm], paid[person, arm]
            now = level_in(memory_kind, ticks, histories[person], 0, arm)
            above = min(now + 1, window)
            for slot in range(window):
                row[slot] = histories[person, slot] == arm
            row[window + now] = 1
            at, all_plays, all_paid = window + n_levels, 0.0, 0.0
            for level in range(n_levels):
                at = _put_estimate(row, at, own_plays[level], own_paid[level])
                all_plays += own_plays[level]
                all_paid += own_paid[level]
            at = _put_estimate(row, at, all_plays, all_paid)
            at = _put_estimate(row, at, own_plays[now], own_paid[now])
            at = _put_estimate(row, at, level_plays[now], level_paid[now])
            at = _put_estimate(row, at, level_plays[above], level_paid[above])
            row[at] = time_left[person]


@inlined
def _put_estimate(row: Any, at: int, plays: float, paid: float) -> int:
    """A rate that is shrunk toward 0, and how uncertain it is. Returns the next free column."""
    row[at] = paid / (plays + 1)
    row[at + 1] = 1 / math.sqrt(plays + 1)
    return at + 2
