"""People who count an item's showings in the last 24 hours, and come back at random times."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

DAY = 86_400

Rule = Callable[[Any], Any]  # from `counts[person, item]` to items; -1 shows nothing


class Audience(NamedTuple):
    means: Any
    gate: Any  # its last value holds for all higher counts
    a_day: float  # impressions, on average
    days: float
    busyness: float  # the sigma of each person's lognormal rate of visits
    burst: int  # the impressions in a visit, a minute apart


def draw_audience(seed: int) -> Audience:
    draw, counts = np.random.default_rng([seed, 5]), np.arange(12)
    gate = 0.15 + 0.85 * np.exp(-counts / draw.uniform(1, 4))
    if draw.random() < 0.5:  # it wears in first
        gate *= np.minimum((counts + 0.5) / draw.uniform(1.5, 4), 1)
    means = np.sort(draw.uniform(0.04, 0.15, draw.integers(3, 7)))[::-1]
    times = draw.uniform(3, 8), draw.choice([3, 7, 14]), draw.choice([0, 0.7]), draw.choice([1, 3])
    return Audience(means, gate / gate.max(), *times)


def rule_of(audience: Audience, cap: float, order: Any = None) -> Rule:
    """The first item in `order` that is under the cap; by default, highest mean first."""
    order = np.arange(len(audience.means)) if order is None else np.asarray(order)

    def capped(counts: Any) -> Any:
        is_under = counts[:, order] < cap
        return np.where(is_under.any(axis=1), order[is_under.argmax(axis=1)], -1)

    return capped


def log_of(audience: Audience, rows: int, seed: int) -> pd.DataFrame:
    """About so many rows, with items drawn at random."""
    people, times, items, chances = _served(audience, None, rows, seed)
    clicks = np.random.default_rng([seed, 6]).random(len(items)) < chances
    return pd.DataFrame({"user": people, "ts": 1_700_000_000 + times, "ad": items, "click": clicks})


def value_of(audience: Audience, rule: Rule | None, rows: int = 100_000) -> float:
    """The expected reward for an impression. A rule of None draws items at random."""
    return float(_served(audience, rule, rows, 10**6)[3].mean())


def _served(audience: Audience, rule: Rule | None, rows: int, seed: int) -> tuple[Any, ...]:
    draw, n_items = np.random.default_rng([seed, 7]), len(audience.means)
    usual, sigma = audience.a_day * audience.days, audience.busyness
    rates = usual / audience.burst * draw.lognormal(-(sigma**2) / 2, sigma, int(rows / usual))
    visits = np.sort(draw.poisson(rates))[::-1, None]
    starts: Any = draw.integers(int(audience.days * DAY), size=(len(visits), visits.max()))
    starts = np.where(np.arange(visits.max()) < visits, starts, np.inf)
    times = np.sort((starts[..., None] + 60 * np.arange(audience.burst)).reshape(len(visits), -1))
    items, chances = np.full(times.shape, -1), np.zeros(times.shape)
    for at in range(times.shape[1]):
        here = np.count_nonzero(np.isfinite(times[:, at]))  # the busiest come first
        recent = np.where(times[:here, :at] >= times[:here, at, None] - DAY, items[:here, :at], -1)
        counts = np.column_stack([(recent == item).sum(axis=1) for item in range(n_items)])
        shown = items[:here, at] = rule(counts) if rule else draw.integers(n_items, size=here)
        gate = audience.gate.take(counts[np.arange(here), shown], mode="clip")
        chances[:here, at] = (shown >= 0) * audience.means[shown] * gate
    there = np.isfinite(times)
    return np.nonzero(there)[0], times[there].astype(np.int64), items[there], chances[there]
