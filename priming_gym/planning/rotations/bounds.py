"""Upper bounds on the long-run reward of any policy: see docs/researchers/optimum.md."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from priming_gym.person.categories import NO_CATEGORY
from priming_gym.person.memory import COUNT, RECENCY, Memory
from priming_gym.person.model import Model
from priming_gym.planning.histories import best_within, level_ranges
from priming_gym.planning.rotations.exact import best_history_cycle
from priming_gym.support.checks import Floats, Ints

_PRICES = 40
_LONGEST_EXACT_WINDOW, _ROUNDS_KEPT = 15, 13


def play_bounds(values: Floats, memory: Memory) -> Floats:
    """`[arm, i]`: the most that an arm's play number `i + 1` in `N + 1` rounds can pay.

    Its window holds `i` plays or more. At best they are where they count least.
    """
    if memory.kind == RECENCY:
        return np.maximum.accumulate(values, axis=1)[:, ::-1]
    if memory.is_sum:
        from_level = np.maximum.accumulate(values[:, ::-1], axis=1)[:, ::-1]
        lightest = memory.ticks[::-1].argsort().argsort()
        return from_level[:, memory.level_from(lightest < np.arange(memory.window + 1)[:, None])]
    return np.repeat(values.max(axis=1, keepdims=True), memory.window + 1, axis=1)


def window_bound(values: Floats, memory: Memory) -> float:
    """Any `N + 1` rounds in a row earn at most the `N + 1` largest `play_bounds`."""
    slots = values.shape[1]
    return float(np.partition(play_bounds(values, memory), -slots, axis=None)[-slots:].mean())


def price_bound(values: Floats, memory: Memory, most_arms: int) -> float:
    """Charge a price for each play in place of "one arm per round", so arms decouple.

    The `most_arms` that gain most are solved over their own histories, and the others by their
    `play_bounds`.
    """
    tops, slots = play_bounds(values, memory), values.shape[1]
    ranges, range_of = level_ranges(memory, priced_rounds(memory))
    at_best = best_within(values, ranges)
    columns = np.column_stack([range_of, range_of]).astype(np.uint16)  # [history, rest or play]

    def bound_and_slope(price: float) -> tuple[float, float]:
        profits = np.maximum(tops - price, 0).sum(axis=1) / slots
        shares = (tops > price).sum(axis=1) / slots
        for arm in np.argsort(-profits)[: min(most_arms, np.count_nonzero(profits))]:
            play = at_best[arm] - price
            cycle, profit = best_history_cycle(np.array([0 * play, play]), columns, 60)
            if profit < profits[arm]:
                profits[arm], shares[arm] = profit, cycle.mean()
        return price + profits.sum(), 1 - shares.sum()

    return _lowest(bound_and_slope, 0.0, float(values.max()))[0]


def priced_rounds(memory: Memory) -> int:
    """How many recent rounds `price_bound` follows; 0 where it would be of no use."""
    if memory.window <= _LONGEST_EXACT_WINDOW:
        return memory.window
    return 0 if memory.kind == COUNT else _ROUNDS_KEPT


def merged(values: Floats, memory: Memory) -> Floats:
    """One arm that pays at least as much as any mix of these.

    Each of them is no more exposed than they are together.
    """
    return memory.by_exposure(np.maximum.accumulate(memory.by_exposure(values.max(axis=0))))


def relaxed_by_item(model: Model) -> Model:
    """With no categories, and paying at least as much for any sequence: a category is at least as
    exposed as each of its items."""
    if model.categories is None:
        return model
    turned, items = model.memory.by_exposure, slice(model.n_items)
    best = turned(np.maximum.accumulate(turned(model.category_factors[:-1])[::-1])[::-1])
    gate = model.gate[items] * np.where(model.category_of[items, None] == NO_CATEGORY, 1, best)
    return model.replace(gate=gate, categories=None, category_gate=None)


def relaxed_by_category(model: Model) -> tuple[Model, Ints]:
    """The same, with one arm for each category, strongest first; and the strongest of the model's
    arms behind each."""
    values, alone, members = model.values, model.values_alone, defaultdict(list)
    for arm in np.argsort(-alone[: model.n_items].max(axis=1), kind="stable").tolist():
        members[model.category_of[arm] or -1 - arm].append(arm)
    gates = [
        merged(values[arms], model.memory) * model.category_factors[:-1]
        if len(arms) > 1
        else alone[arms[0]]
        for arms in members.values()
    ]
    relaxed = Model(np.ones(len(gates)), gates, None, 0, model.memory, model.fallback, model.quit)
    return relaxed, np.array([*(arms[0] for arms in members.values()), model.n_items])


def _lowest(
    bound_and_slope: Callable[[float], tuple[float, float]], low: float, high: float
) -> tuple[float, float]:
    """The minimum of a bound that is convex in the price, and where: by cutting planes."""
    (at_low, low_slope), (at_high, high_slope) = bound_and_slope(low), bound_and_slope(high)
    best = min((at_low, low), (at_high, high))
    for _ in range(_PRICES):
        if low_slope >= 0:
            break
        price = (at_high - at_low + low_slope * low - high_slope * high) / (low_slope - high_slope)
        at_price, slope = bound_and_slope(price)
        best = min(best, (at_price, price))
        if at_price <= at_low + low_slope * (price - low) + 1e-12:
            break
        if slope < 0:
            low, at_low, low_slope = price, at_price, slope
        else:
            high, at_high, high_slope = price, at_price, slope
    return float(best[0]), float(best[1])
