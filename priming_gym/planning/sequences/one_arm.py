"""One arm on its own, paying a price for each position that it takes.

Its profit is the most that it can earn over those prices. Each class here finds a good schedule
fast, to steer the prices, and proves a limit to the profit, to make the bound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from priming_gym.person.memory import COUNT, RECENCY, Memory
from priming_gym.planning.histories import best_within, level_ranges, numbered
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import inlined, kernel

Singles = NDArray[np.float32]

# Patterns this short, or with this few plays, each have a cell of their own.
_ALL_KEPT_UP_TO, _SPARSE_PLAYS = 8, 2


class Trellis(NamedTuple):
    """The best schedule that ends in each cell. The two sides hold positions in turn."""

    profit: Floats  # [side, cell]; minus infinity where no schedule ends
    pattern: Ints  # [side, cell]
    live: Ints  # [side, n]: the cells where one does
    n_live: Ints  # [side]
    came_by: Ints  # [position, cell]: twice the cell before, plus 1 for a play
    work: Ints  # [1]: the cells visited so far


def _trellis(length: int, cells: int) -> Trellis:
    shapes = (2, cells), (2, cells), 2, (length, cells), 1
    return Trellis(np.full((2, cells), -np.inf), *(np.zeros(shape, np.int64) for shape in shapes))


class ByLevel:
    """The arm's state is its level. That is exact under recency. Under a count it is exact until
    the window is full, and from then on lets an old play drop out whenever that suits the arm."""

    def __init__(self, values: Floats, memory: Memory, weights: Floats) -> None:
        self._values, self._weights = values, weights
        self._is_recency = {RECENCY: True, COUNT: False}[memory.kind]
        self.trellis = _trellis(len(weights), memory.window + 1)

    def schedule(self, arm: int, prices: Floats, plays: Floats) -> float:
        """Add its plays to `plays`, and return their profit."""
        row = self._values[arm]
        return _by_level(self.trellis, self._is_recency, row, self._weights, prices, plays)

    def most_profit(self, arm: int, prices: Floats) -> float:
        return self.schedule(arm, prices, np.zeros(len(prices)))


class ByPattern:
    """The arm's state is which of the last `bits` rounds it took. That is exact if they are the
    whole window. If not, its older plays are taken to be whatever suits it."""

    def __init__(self, values: Floats, memory: Memory, weights: Floats, bits: int) -> None:
        ranges, self._range_of = level_ranges(memory, bits)
        # [arm, whether there can be older plays, range]
        pays = np.stack([values[:, ranges[:, 0]], best_within(values, ranges)], axis=1)
        self._pays = np.ascontiguousarray(pays)
        self._weights, self._bits = weights, bits

        cell = patterns = np.arange(1 << bits)
        if bits > _ALL_KEPT_UP_TO:
            cell = ranges[self._range_of, 0]
            for latest in (bits // 3, 2 * bits // 3):
                cell = cell * (latest + 1) + np.bitwise_count(patterns % (1 << latest))
            is_sparse = np.bitwise_count(patterns) <= _SPARSE_PLAYS
            cell[is_sparse] = cell.max() + 1 + np.arange(is_sparse.sum())
        cells, self._cell_of = numbered(cell)
        self.trellis = _trellis(len(weights), len(cells))
        self._only_tires = np.diff(memory.by_exposure(values)).max(axis=1) <= 0

    def schedule(self, arm: int, prices: Floats, plays: Floats) -> float:
        """Keeps only the best of patterns that are alike, so it may miss the best schedule."""
        tables = self._cell_of, self._range_of, self._pays[arm]
        least = 0.0 if self._only_tires[arm] else -np.inf  # then no play at a loss pays off later
        return _by_cell(self.trellis, self._bits, *tables, least, self._weights, prices, plays)

    def most_profit(self, arm: int, prices: Floats) -> float:
        early, late = self._pays[arm].astype(np.float32)
        # Single precision is twice as fast. This rebate on each play outweighs its rounding.
        rebate = 4 * np.finfo(np.float32).eps * max(late.max() * self._weights.sum(), prices.sum())
        profit, after = np.full((2, len(self._range_of)), -np.inf, np.float32)
        profit[0], pay = 0, early[self._range_of]
        terms = np.array([self._weights, prices - rebate], np.float32)
        for position, (weight, price) in enumerate(terms.T):
            if position == self._bits + 1:
                pay = late[self._range_of]
            _step_all_patterns(
                profit, after, pay, weight, price, 1 << min(position, self._bits - 1)
            )
            profit, after = after, profit
        return float(profit.max())


@inlined
def _clear(trellis: Trellis, side: int) -> None:
    for at in range(trellis.n_live[side]):
        trellis.profit[side, trellis.live[side, at]] = -np.inf
    trellis.work[0] += trellis.n_live[side] + 1
    trellis.n_live[side] = 0


@inlined
def _offer(
    trellis: Trellis, position: int, cell: int, pattern: int, profit: float, by: int
) -> None:
    """A schedule reaches `cell` after `position`, which is -1 at the start."""
    side = (position + 1) & 1
    if profit > trellis.profit[side, cell]:
        if trellis.profit[side, cell] == -np.inf:
            trellis.live[side, trellis.n_live[side]] = cell
            trellis.n_live[side] += 1
        trellis.profit[side, cell], trellis.pattern[side, cell] = profit, pattern
        trellis.came_by[position, cell] = by


@kernel
def _trace_back(trellis: Trellis, plays: Floats) -> float:
    side, cell = len(plays) & 1, 0
    for other in range(trellis.profit.shape[1]):
        if trellis.profit[side, other] > trellis.profit[side, cell]:
            cell = other
    profit = trellis.profit[side, cell]
    _clear(trellis, side)
    for position in range(len(plays) - 1, -1, -1):
        plays[position] += trellis.came_by[position, cell] & 1
        cell = trellis.came_by[position, cell] >> 1
    return profit


@kernel
def _by_level(
    trellis: Trellis, is_recency: bool, pay: Floats, weights: Floats, prices: Floats, plays: Floats
) -> float:
    window = len(pay) - 1
    _offer(trellis, -1, window if is_recency else 0, 0, 0.0, 0)
    for position in range(len(weights)):
        side = position & 1
        for at in range(trellis.n_live[side]):
            level = trellis.live[side, at]
            gain = weights[position] * pay[level] - prices[position]
            for play in range(2):
                profit, by = trellis.profit[side, level] + play * gain, 2 * level + play
                after = (1 - play) * (level + 1) if is_recency else level + play
                _offer(trellis, position, min(after, window), 0, profit, by)
                if not is_recency and position >= window and level:
                    _offer(trellis, position, after - 1, 0, profit, by)
        _clear(trellis, side)
    return _trace_back(trellis, plays)


@kernel
def _by_cell(
    trellis: Trellis,
    bits: int,
    cell_of: NDArray[np.int16],
    range_of: NDArray[np.int16],
    pays: Floats,
    least_gain: float,
    weights: Floats,
    prices: Floats,
    plays: Floats,
) -> float:
    _offer(trellis, -1, cell_of[0], 0, 0.0, 0)
    for position in range(len(weights)):
        side, pay = position & 1, pays[int(position > bits)]
        for at in range(trellis.n_live[side]):
            cell = trellis.live[side, at]
            profit, pattern = trellis.profit[side, cell], trellis.pattern[side, cell]
            rested = 2 * pattern & (1 << bits) - 1
            _offer(trellis, position, cell_of[rested], rested, profit, 2 * cell)
            gain, played = weights[position] * pay[range_of[pattern]] - prices[position], rested + 1
            if gain > least_gain:
                _offer(trellis, position, cell_of[played], played, profit + gain, 2 * cell + 1)
        _clear(trellis, side)
    return _trace_back(trellis, plays)


@kernel
def _step_all_patterns(
    profit: Singles, after: Singles, pay: Singles, weight: float, price: float, reached: int
) -> None:
    """Two patterns that differ only in their oldest round lead to the same two."""
    half = len(profit) // 2
    without, with_oldest, pay_with_oldest = profit[:half], profit[half:], pay[half:]
    for at in range(reached):
        one, other = without[at], with_oldest[at]
        after[2 * at] = max(one, other)
        after[2 * at + 1] = (
            max(one + weight * pay[at], other + weight * pay_with_oldest[at]) - price
        )
