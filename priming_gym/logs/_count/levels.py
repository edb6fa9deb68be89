"""Each impression's level: `Memory`'s rule, for rounds that may be tied or by the clock."""

from typing import Any

import numpy as np

from priming_gym.logs._count.impressions import Impressions, reordered
from priming_gym.person.memory import LevelRule, Memory
from priming_gym.person.memory.compiled import levels_in_runs


def levels_of(data: Impressions, level_rule: LevelRule) -> Any:
    """`[row]`, in the order `by_pair`. A slate's rows do not count toward each other, and
    afterwards all of them are as recent as its last."""
    now, then = _clocks(data, level_rule, data.slates)
    now_by_pair = now.take(data.by_pair)
    return levels_in_runs(
        data.pairs, now_by_pair, now_by_pair if then is now else then[data.by_pair], level_rule
    )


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
