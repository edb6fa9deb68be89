"""Each impression's level: `Memory`'s rule, for rounds that may be tied or by the clock."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._count.impressions import Impressions, reordered
from priming_gym.memory import HALF_UP, RECENCY, TICK_BITS, WEIGHTED, Memory
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.forms import parse_call
from priming_gym.support.jit import compiled
from priming_gym.support.spans import span_text


class LevelRule(NamedTuple):
    """A memory, and how a log's rows fill its rounds. With a `span`, in seconds, its rounds
    divide that span evenly, and a round may hold any number of showings."""

    memory: Memory
    span: float | None = None

    @property
    def window_text(self) -> str:
        if self.span:
            return span_text(self.span)
        return f"{self.memory.window} impression{'s' * (self.memory.window > 1)}"

    @property
    def memory_text(self) -> str:
        """As `--memory` takes it."""
        call = parse_call(self.memory.spec)
        if self.span and call and call[1]:
            return f"decay({span_text(call[1][0] * self.round_seconds)})"
        return str(self.memory)

    @property
    def level_text(self) -> str:
        if self.memory.kind == RECENCY:
            unit = f"rounds of {span_text(self.round_seconds)}" if self.span else "impressions"
            return f"{unit} since the item was last shown"
        weighted = "weighted " * (self.memory.kind == WEIGHTED)
        return f"{weighted}showings in the previous {self.window_text}"

    @property
    def round_seconds(self) -> float:
        return (self.span or 0) / self.memory.window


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
    rounds_per_unit = 1 / level_rule.round_seconds if level_rule.span else 1.0
    return _scan(starts, now, then, rounds_per_unit * (1 - 1e-12), memory.kind, memory.ticks)


@compiled
def _scan(starts: Any, now: Floats, then: Floats, rate: float, kind: int, ticks: Ints) -> Any:
    """`rate` is a shade under the rounds in a unit of time, so a round includes its far end."""
    window = len(ticks)
    levels = np.empty(len(now), np.uint16)
    for run in range(len(starts) - 1):
        latest = starts[run] - 1  # the last row that came strictly before
        for row in range(starts[run], starts[run + 1]):
            while then[latest + 1] < now[row]:
                latest += 1
            total, rest = HALF_UP, window
            for earlier in range(latest, starts[run] - 1, -1):
                age = (now[row] - then[earlier]) * rate
                if age >= window or total >> TICK_BITS >= window:
                    break
                if kind == RECENCY:
                    rest = int(age)
                    break
                total += ticks[int(age)]
            levels[row] = rest if kind == RECENCY else min(total >> TICK_BITS, window)
    return levels
