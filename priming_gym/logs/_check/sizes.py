"""How much more data, or how large an experiment, would give an answer."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from priming_gym.logs._check.significance import margin_of
from priming_gym.logs._count.impressions import Impressions, paired, places
from priming_gym.logs._count.levels import levels_of
from priming_gym.logs._estimate.comparisons import Estimator
from priming_gym.logs._estimate.effects import ENOUGH_PEOPLE, Effects, Levels
from priming_gym.person.limits import MAX_WINDOW
from priming_gym.support.sample_size import people_to_find, rounded_up

# Of a repeat's response over a first showing's. A change is then either significant or small
# enough for "no effect", with hardly any gap between the two.
_DECISIVE_ERROR = 0.04
_FEW_REPEATS = 0.1  # as a share of the rows
_MOST_RANDOM_ITEMS = 5  # with many more, drawing at random would seldom repeat one
_REACHED = 0.9  # the share of late repeats that an advised window takes in


class Shortage(NamedTuple):
    what: str  # "rows", "people" or "repeats"
    has: int
    more: int
    times: float | None  # the size of a log like this one that would have them


class LateRepeats(NamedTuple):
    """Those that came after the window had forgotten the item."""

    rows: int
    reach: float  # the window that takes in most of them, in impressions or seconds


def shortage(estimator: Estimator, levels: Levels, guard: Effects) -> Shortage:
    data, fresh = estimator.data, levels.rows[levels.level_rule.memory.fresh_level]
    repeats, n_people = int(data.n_fitted - fresh), len(data.people) - 1
    if levels.first_repeat is None:
        return Shortage("repeats", 0, rounded_up(2 * _rows_for_a_level(data)), None)
    times = _times_as_many_rows(data, levels)
    if np.isfinite(margin := margin_of(guard, levels)):
        times = max(times, (margin / 1.96 / _DECISIVE_ERROR) ** 2)
    for_people = 2 * ENOUGH_PEOPLE / max(guard.people[levels.bands[levels.first_repeat]], 1)
    if for_people > times and n_people < 5 * ENOUGH_PEOPLE:
        what, has, times = "people", n_people, for_people
    elif repeats < _FEW_REPEATS * data.n_fitted:
        what, has = "repeats", repeats
    else:
        what, has = "rows", data.n_fitted
    times = max(times, 2)
    return Shortage(what, has, rounded_up(has * (times - 1)), times)


def people_for_a_test(data: Impressions) -> int:
    """In each of two groups, if they are like the log's people."""
    totals = np.add.reduceat(data.rewards * data.in_slice, data.people[:-1])
    mean = totals.mean()
    least = data.dispersion * mean if len(totals) < ENOUGH_PEOPLE else 0.0
    return people_to_find(mean, max(totals.var(), least))


def people_for_a_curve(data: Impressions, levels: Levels) -> tuple[int, int] | None:
    """How many people to serve at random, and from how many items."""
    n_items = min(int(data.items.max()) + 1, _MOST_RANDOM_ITEMS)
    items = np.random.default_rng(0).integers(n_items, size=len(data), dtype=np.int32)
    at_random = levels_of(paired(replace(data, items=items)), levels.level_rule)
    random = levels._replace(rows=np.bincount(at_random, minlength=len(levels.rows)))
    if n_items == 1 or random.first_repeat is None:
        return None
    # Twice, as allowing for people and for drift costs about half of the information.
    people = 2 * _times_as_many_rows(data, random) * (len(data.people) - 1)
    return rounded_up(max(people, 5 * ENOUGH_PEOPLE)), n_items


def late_repeats(estimator: Estimator, levels: Levels) -> LateRepeats | None:
    """Only if they outnumber the repeats within the window."""
    data, level_rule = estimator.data, levels.level_rule
    is_fresh = (levels.of_rows == level_rule.memory.fresh_level) & estimator.in_slice
    within = data.n_fitted - np.count_nonzero(is_fresh)
    if len(data) - len(data.pairs) + 1 <= 2 * within and data.n_fitted == len(data):
        return None
    late = np.flatnonzero(is_fresh & (places(data.pairs) > 0))
    clock = data.seconds if level_rule.span and data.seconds is not None else data.positions
    gaps = clock[data.by_pair[late]] - clock[data.by_pair[late - 1]]
    gaps = gaps[gaps > (level_rule.span or level_rule.memory.window)]
    gaps = gaps if level_rule.span else gaps[gaps <= MAX_WINDOW]
    if len(gaps) <= within:
        return None
    return LateRepeats(len(gaps), float(np.quantile(gaps, _REACHED, method="higher")))


def _times_as_many_rows(data: Impressions, levels: Levels) -> float:
    rows = levels.rows[[levels.level_rule.memory.fresh_level, levels.first_repeat or 0]]
    return float(_rows_for_a_level(data) * (1 / rows.clip(1)).sum())


def _rows_for_a_level(data: Impressions) -> float:
    return data.dispersion / data.mean_reward / _DECISIVE_ERROR**2
