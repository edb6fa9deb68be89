"""Each impression's level: `Memory`'s rule, for rounds that may be tied or by the clock."""

from typing import Any

import numpy as np

from priming_gym.logs._count.impressions import Impressions, reordered
from priming_gym.person.memory import LevelRule, Memory
from priming_gym.person.memory.compiled import level_by_clock
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import kernel


def levels_of(data: Impressions, level_rule: LevelRule) -> Any:
    """`[row]`, in the order `by_pair`. A slate's rows do not count toward each other, and
    afterwards all of them are as recent as its last."""
    now, then = _clocks(data, level_rule, data.slates)
    now_by_pair = now[data.by_pair]
    return _levels(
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
    return _levels(data.people, *_clocks(data, level_rule, data.slates), level_rule)[data.by_pair]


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
    return _levels(len(data) - data.pairs[::-1], now, then, counting)[::-1]


def _clocks(data: Impressions, level_rule: LevelRule, whole_visits: bool) -> tuple[Any, Any]:
    """When each row looks back, and when it is remembered to have been."""
    if level_rule.span:
        return data.seconds, data.seconds
    if whole_visits and data.visits is not None:
        first, last = data.visit_rows()
        return first.astype(np.float64), last.astype(np.float64)
    rows = np.arange(len(data), dtype=np.float64)
    return rows, rows


def _levels(starts: Any, now: Floats, then: Floats, level_rule: LevelRule) -> Any:
    memory = level_rule.memory
    levels = np.empty(len(now), np.uint16)
    _scan(starts, now, then, level_rule.round_length, memory.kind, memory.ticks, levels)
    return levels


@kernel
def _scan(
    starts: Any, now: Floats, then: Floats, round_length: float, kind: int, ticks: Ints, levels: Any
) -> None:
    for run in range(len(starts) - 1):
        first = end = starts[run]  # of the rows that came strictly before
        for row in range(first, starts[run + 1]):
            while then[end] < now[row]:
                end += 1
            levels[row] = level_by_clock(kind, ticks, round_length, now[row], then[first:end])
