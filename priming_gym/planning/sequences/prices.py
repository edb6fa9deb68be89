"""An upper bound on what any sequence earns. docs/researchers/best-sequence.md has the argument.

Charge a price for each position in place of "one arm at each", and the arms decouple. For any
prices at all, no sequence earns more than their sum plus the most profit of each arm.
"""

import numpy as np

from priming_gym.person.memory import COUNT, RECENCY, Memory
from priming_gym.planning.sequences.one_arm import ByLevel, ByPattern
from priming_gym.support.checks import Floats

_MOST_BITS, _BITS_OF_A_LONG_WINDOW = 20, 14
_MOST_ARMS = 128
_MOST_ROUNDS = 600
_STEERING_WORK, _PROOF_WORK = 1.5e8, 1.2e9
_FIRST_STEP, _LAST_STEP, _MOMENTUM = 0.03, 0.0003, 0.7


def price_bound(values: Floats, memory: Memory, weights: Floats, typical: float) -> float:
    """`values` are sorted by their peaks, highest first. A good sequence pays `typical`."""
    # No price falls below what the arms that are left out could pay, so they make no profit.
    floor = values[_MOST_ARMS:].max(initial=0.0)
    values, alone = values[:_MOST_ARMS], list[ByLevel | ByPattern]()
    is_level_exact = memory.kind == RECENCY or (
        memory.kind == COUNT and len(weights) <= memory.window + 1
    )
    bits = min(memory.window, max(len(weights) - 1, 1), _MOST_BITS)
    if memory.window > 2 * _MOST_BITS:
        bits = min(bits, _BITS_OF_A_LONG_WINDOW)
    while len(values) * (len(weights) << bits >> 3) > _PROOF_WORK:
        bits -= 1
    if is_level_exact or (memory.kind == COUNT and bits < memory.window):
        alone.append(ByLevel(values, memory, weights))
    if not is_level_exact:
        alone.append(ByPattern(values, memory, weights, bits))
    return min(
        _proven(one, values, _subgradient_descent(one, values, weights, typical, floor))
        for one in alone
    )


def _subgradient_descent(
    alone: ByLevel | ByPattern, values: Floats, weights: Floats, typical: float, floor: float
) -> Floats:
    """Raise the price where several arms want to play, and lower it where none does."""
    rates, drift = np.full(len(weights), max(typical, floor)), np.zeros(len(weights))
    average, outdone_by, progress = rates.copy(), _outdone_by(values), 0.0
    while progress < 1:
        plays, prices, work = np.zeros(len(weights)), rates * weights, alone.trellis.work[0]
        is_idle = values.max(axis=1) <= rates.min()
        for arm in np.flatnonzero(~is_idle).tolist():
            if (outdone_by[arm] & is_idle).any():
                continue
            is_idle[arm] = alone.schedule(arm, prices, plays) <= 0
        drift += (1 - _MOMENTUM) * (np.minimum(plays, 4) - 1 - drift)
        step = typical * _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** progress
        rates = np.maximum(rates + step * drift, floor)
        share = max(1 / _MOST_ROUNDS, (alone.trellis.work[0] - work) / _STEERING_WORK)
        average += min(15 * share, 1) * (rates - average)
        progress += share
    return average * weights


def _proven(alone: ByLevel | ByPattern, values: Floats, prices: Floats) -> float:
    profits, outdone_by = np.full(len(values), np.inf), _outdone_by(values)
    for arm in range(len(values)):
        profits[arm] = profits[outdone_by[arm]].min(initial=np.inf)
        if profits[arm] > 0:
            profits[arm] = alone.most_profit(arm, prices)
    return float(prices.sum() + profits.sum())


def _outdone_by(values: Floats) -> np.ndarray:
    """`[arm, earlier arm]`: the earlier one pays at least as much at every level."""
    return np.tril([(values >= row).all(axis=1) for row in values], -1)
