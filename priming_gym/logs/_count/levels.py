"""Each impression's level: `Memory`'s rule, for rounds that may be tied or by the clock."""

from typing import Any

import numpy as np

from priming_gym.logs._count.impressions import Impressions, reordered
from priming_gym.person.memory import LevelRule, Memory
from priming_gym.person.memory.compiled import levels_in_runs
from priming_gym.support.checks import Ints

_OWN_BANDS, _BAND_GROWTH = 32, 1.08


def levels_of(data: Impressions, level_rule: LevelRule) -> Any:
    """`[row]`, in the order `by_pair`: the levels that are to be measured."""
    return (category_levels if data.by_category else item_levels)(data, level_rule)


def category_levels(data: Impressions, level_rule: LevelRule) -> Any:
    levels = np.empty(len(data), np.uint16)
    levels[data.of_categories.by_pair] = item_levels(data.of_categories, level_rule)
    return levels[data.by_pair]


def item_levels(data: Impressions, level_rule: LevelRule) -> Any:
    """A slate's rows do not count toward each other, and afterwards all of them are as recent as
    its last."""
    now, then = _clocks(data, level_rule, data.slates)
    now_by_pair = now.take(data.by_pair)
    return levels_in_runs(
        data.pairs, now_by_pair, now_by_pair if then is now else then[data.by_pair], level_rule
    )


def bands_of(window: int) -> Ints:
    """`[level]`. A band is one level, or in a long window a few neighbours among the high ones."""
    levels = np.arange(window + 1.0)
    beyond = np.log(levels.clip(_OWN_BANDS) / _OWN_BANDS) // np.log(_BAND_GROWTH)
    marks = np.append(np.minimum(levels, _OWN_BANDS)[:-1] + beyond[:-1], np.inf)
    return np.unique(marks, return_inverse=True)[1]


def levels_in_another_order(data: Impressions, level_rule: LevelRule) -> Any:
    """The same rows' levels, under a second draw of the order within each visit."""
    other, rows = reordered(data, seed=1)
    levels = np.empty(len(data), np.uint16)
    levels[rows[other.by_pair]] = levels_of(other, level_rule)
    return levels[data.by_pair]


def crowding(data: Impressions, level_rule: LevelRule) -> Any:
    """The level if every item were the same one. In the order `by_pair`."""
    return levels_in_runs(data.people, *_clocks(data, level_rule, data.slates), level_rule)[
        data.by_pair
    ]


def showings_ahead(data: Impressions, level_rule: LevelRule) -> Any:
    """The count with time run backwards, of later visits only. In the order `by_pair`."""
    if level_rule.span and data.stamps is not None:
        first = last = data.stamps
    else:
        first, last = _clocks(data, level_rule, True)
    backwards = data.by_pair[::-1]
    now = -last[backwards]
    then = now if first is last else -first[backwards]
    counting = LevelRule(Memory.of("count", level_rule.memory.window), level_rule.span)
    return levels_in_runs(len(data) - data.pairs[::-1], now, then, counting)[::-1]


def _clocks(data: Impressions, level_rule: LevelRule, whole_visits: bool) -> tuple[Any, Any]:
    """When each row looks back, and when it is remembered to have been."""
    if level_rule.span:
        return data.seconds, data.seconds
    if whole_visits and data.visits is not None:
        first, last = data.visit_rows()
        return first.astype(np.float64), last.astype(np.float64)
    rows = np.arange(len(data), dtype=np.float64)
    return rows, rows
