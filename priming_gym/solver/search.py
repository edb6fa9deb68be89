"""Closing in on the optimum from both sides, cheapest step first, within a fixed amount of work.

Limits count operations, not seconds, so a model gets the same plan on every machine.
"""

import numpy as np

from priming_gym.solver.bounds import ceilings, merged, price_bound, window_bound
from priming_gym.solver.histories import best_history_cycle
from priming_gym.solver.rotations import anneal, best_blocks, cycle_gain
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.random import new_stream

_TOLERANCE = 1e-10  # of the largest value
_FEW_HISTORIES, _MOST_HISTORIES = 60_000, 1_100_000
_HISTORY_WORK = 1e8
_BLOCK_WORK = 2e9
_ANNEAL_WORK = 3e7
_LONGEST_PRICED_WINDOW = 15


class Search:
    """Holds the best cycle and the lowest bound so far, for values whose largest is 1."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self.n_arms, self.window = values.shape[0], values.shape[1] - 1
        self.arms = _shortlist(values)
        self.cycle, self.gain = np.zeros(1, np.int64), -1.0
        self.bound = window_bound(values)
        self._counts = np.zeros(self.n_arms, np.int64)

    @property
    def exact(self) -> bool:
        return self.bound - self.gain <= _TOLERANCE

    def run(self) -> None:
        for step in (
            self._try_blocks,
            lambda: self._try_histories(0, _FEW_HISTORIES),
            self._try_prices,
            self._try_annealing,
            lambda: self._try_histories(_FEW_HISTORIES, _MOST_HISTORIES),
        ):
            if not self.exact:
                step()

    def _offer(self, cycle: Ints) -> None:
        gain = cycle_gain(self.values, cycle, self._counts)
        if gain > self.gain + 1e-13:
            self.cycle, self.gain = cycle, gain

    def _try_blocks(self) -> None:
        slots = self.window + 1
        others = np.random.default_rng(0).permutation(np.arange(2, 4 * slots)).tolist()
        if len(self.arms) * (4 * slots) ** 3 / 6 < _BLOCK_WORK:
            others.sort()  # all will be tried, so let the shortest of equal cycles win
        work = 0.0
        for period in [1, 2, slots, slots - 1, *others]:
            self._offer(best_blocks(self.values, self.arms, period))
            work += len(self.arms) * period**2 / 2
            if self.exact or work > _BLOCK_WORK:
                return

    def _try_prices(self) -> None:
        if self.window <= _LONGEST_PRICED_WINDOW:
            most_arms = min(2 ** (_LONGEST_PRICED_WINDOW + 3 - self.window), 64)
            self.bound = min(self.bound, price_bound(self.values, most_arms))

    def _try_annealing(self) -> None:
        stream, start = new_stream(0), self.cycle
        longest = max(6 * (self.window + 1), len(start))
        steps = int(_ANNEAL_WORK / (longest + 100))
        for heat in (0.2, 0.05, 0.01, 0.002) * 2:
            self._offer(anneal(self.values, self.arms, start, longest, steps, heat, stream))
            if self.exact:
                return
            start = self.cycle

    def _try_histories(self, above: int, up_to: int) -> None:
        """Solve the few most useful arms exactly, for a cycle; with the rest merged into one
        more generous arm, for a bound."""
        for base in range(2, min(self.n_arms, 40) + 1):
            size = base**self.window
            if self.exact or size > up_to:
                return
            largest = base == self.n_arms or (base + 1) ** self.window > up_to
            if size <= above or not (largest or size <= _FEW_HISTORIES / 8):
                continue
            if size > _FEW_HISTORIES and len(set(self.cycle)) > base:
                return  # seconds of work, and too few arms to match even the cycle in hand
            iterations = min(int(_HISTORY_WORK / (size * base)) + 20, 500)
            shares = np.bincount(self.cycle, minlength=self.n_arms)
            order = np.lexsort((-self.values.max(axis=1), -shares))
            chosen = order[:base]
            table = self.values[chosen]
            if base < self.n_arms:
                generous = np.vstack([table[:-1], merged(self.values[order[base - 1 :]])])
                cycle, bound = best_history_cycle(generous, iterations)
                self.bound = min(self.bound, bound)
                self._offer(chosen[cycle])
            if not self.exact:
                cycle, bound = best_history_cycle(table, iterations)
                self._offer(chosen[cycle])
                if base == self.n_arms:
                    self.bound = min(self.bound, bound)


def _shortlist(values: Floats) -> Ints:
    """The arms worth a search, strongest first: those with high ceilings or best at a count."""
    n_arms, slots = values.shape
    tops = ceilings(values)
    order = np.argsort(-tops[:, 0], kind="stable")
    if n_arms > 100:
        keep = np.zeros(n_arms, bool)
        keep[
            np.argsort(-tops[order[: 2 * slots]], axis=None, kind="stable")[: 2 * slots] // slots
        ] = True
        keep[:32] = True
        keep[values[order].argmax(axis=0)] = True
        order = order[keep]
    return order
