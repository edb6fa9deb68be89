"""Upper bounds on the long-run reward of any policy. docs/optimum.md has the arguments."""

import numpy as np

from priming_gym.solver.histories import best_history_cycle
from priming_gym.support.checks import Floats

_PRICES = 24


def ceilings(values: Floats) -> Floats:
    """`[arm, i]`: the most that an arm's play number `i + 1` in `N + 1` rounds can pay.

    That play has a count of at least `i`.
    """
    return np.maximum.accumulate(values[:, ::-1], axis=1)[:, ::-1]


def window_bound(values: Floats) -> float:
    """Any `N + 1` rounds in a row earn at most the `N + 1` largest ceilings."""
    slots = values.shape[1]
    return float(np.partition(ceilings(values), -slots, axis=None)[-slots:].mean())


def price_bound(values: Floats, most_arms: int) -> float:
    """Charge a price for each play in place of "one arm per round", so arms decouple.

    The `most_arms` that gain most are solved over their own `2^N` histories, and the others by
    their ceilings. The bound is convex in the price, and cutting planes find its minimum.
    """
    tops, slots = ceilings(values), values.shape[1]

    def bound_and_slope(price: float) -> tuple[float, float]:
        profits = np.maximum(tops - price, 0).sum(axis=1) / slots
        shares = (tops > price).sum(axis=1) / slots
        for arm in np.argsort(-profits)[: min(most_arms, np.count_nonzero(profits))]:
            rest_or_play = np.array([np.zeros(slots), values[arm] - price])
            cycle, profit = best_history_cycle(rest_or_play, 60)
            if profit < profits[arm]:
                profits[arm], shares[arm] = profit, cycle.mean()
        return price + profits.sum(), 1 - shares.sum()

    low, high = 0.0, float(values.max())
    (at_low, low_slope), (at_high, high_slope) = bound_and_slope(low), bound_and_slope(high)
    best = min(at_low, at_high)
    for _ in range(_PRICES):
        if low_slope >= 0:
            break
        price = (at_high - at_low + low_slope * low - high_slope * high) / (low_slope - high_slope)
        at_price, slope = bound_and_slope(price)
        best = min(best, at_price)
        if at_price <= at_low + low_slope * (price - low) + 1e-12:
            break
        if slope < 0:
            low, at_low, low_slope = price, at_price, slope
        else:
            high, at_high, high_slope = price, at_price, slope
    return float(best)


def merged(values: Floats) -> Floats:
    """One arm that pays at least as much as any mix of these.

    Each of them has a count no higher than their joint count.
    """
    return np.maximum.accumulate(values.max(axis=0))
