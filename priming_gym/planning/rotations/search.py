"""Closing in on the optimum from both sides, cheapest step first, within a fixed amount of work.

Limits count operations, not seconds, so a model gets the same plan on every machine.
"""

import numpy as np

from priming_gym.person.memory import COUNT, RECENCY, Memory
from priming_gym.person.memory.compiled import weighing_of
from priming_gym.person.model import Model, sharing_of
from priming_gym.planning.histories import history_category_levels, history_levels
from priming_gym.planning.rotations.bounds import (
    merged,
    play_bounds,
    price_bound,
    priced_rounds,
    relaxed_by_category,
    relaxed_by_item,
    window_bound,
)
from priming_gym.planning.rotations.cycles import anneal, best_blocks, cycle_gain
from priming_gym.planning.rotations.exact import best_history_cycle
from priming_gym.planning.rotations.rests import (
    best_cycle_in,
    best_path,
    rest_bound,
    rounds_for_a_cycle,
)
from priming_gym.planning.rules import greedy
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.random import new_stream

_TOLERANCE = 1e-10  # of the largest value
_FEW_HISTORIES, _MOST_HISTORIES = 60_000, 1_100_000
_HISTORY_WORK = 1e8
_BLOCK_WORK = 2e9
_ANNEAL_WORK = 3e7
_PRICED_HISTORIES = 2**18
_PATH_WORK, _WIDEST_BEAM = 1e8, 10_000


class Search:
    """Holds the best cycle and the lowest bound so far, in units of `scale`.

    Bounds and first guesses come from `values`, which relax any categories. Each cycle is then
    scored on the model itself.
    """

    def __init__(self, model: Model, scale: float) -> None:
        self._model, self._scale, self._own_values = model, scale, model.values / scale
        self._sharing = sharing_of(model) if model.has_shared_fatigue else None
        values, memory = relaxed_by_item(model).values / scale, model.memory
        self.values, self.memory, self._weighing = values, memory, weighing_of(memory)
        self.n_arms, self.window = values.shape[0], values.shape[1] - 1
        self.arms = _shortlist(values, memory)
        self.cycle, self.gain = np.zeros(1, np.int64), -1.0
        self.bound = window_bound(values, memory)
        self._scratch = np.zeros(self.n_arms, np.int64)

    @property
    def exact(self) -> bool:
        return self.bound - self.gain <= _TOLERANCE

    def run(self) -> None:
        for step in (
            self._try_turns,
            self._try_rests if self.memory.kind == RECENCY else self._try_blocks,
            lambda: self._try_histories(0, _FEW_HISTORIES),
            self._try_categories,
            self._try_prices,
            self._try_annealing,
            lambda: self._try_histories(_FEW_HISTORIES, _MOST_HISTORIES),
        ):
            if not self.exact:
                step()

    def _offer(self, cycle: Ints) -> None:
        gain = cycle_gain(self._own_values, cycle, self._scratch, self._weighing, self._sharing)
        if gain > self.gain + 1e-13:
            self.cycle, self.gain = cycle, gain

    def _try_turns(self) -> None:
        """The strongest few, each in turn. Under a plain count, blocks include these."""
        if self.memory.kind != COUNT:
            for size in np.unique(np.geomspace(1, len(self.arms), 60).round().astype(int)):
                self._offer(self.arms[:size].copy())

    def _try_rests(self) -> None:
        bound, price = rest_bound(self.values)
        self.bound = min(self.bound, bound)
        assert self._weighing is not None
        rests, rounds = np.full(len(self.arms), self.window), rounds_for_a_cycle(self.window)
        widest = int(np.clip(_PATH_WORK / (rounds * len(self.arms)), 1, _WIDEST_BEAM))
        for width in (1, widest // 30 + 1, widest):
            path = best_path(self.values, self.arms, rests, price, rounds, width)
            self._offer(best_cycle_in(path, self.values, self._weighing))
            if self.exact:
                return

    def _try_blocks(self) -> None:
        """They are best under a plain count, and a place to start from otherwise."""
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

    def _try_categories(self) -> None:
        if self._sharing is None:
            return
        relaxed, leaders = relaxed_by_category(self._model)
        search = Search(relaxed, self._scale)
        search.run()
        self.bound = min(self.bound, search.bound)
        self._offer(leaders[search.cycle])
        arms, repeat_from = greedy(self._model, 6 * (self.window + 1))
        self._offer(arms[repeat_from:])
        self.arms = np.union1d(self.arms, self.cycle)

    def _try_prices(self) -> None:
        if self.memory.kind != RECENCY and (rounds := priced_rounds(self.memory)):
            most_arms = min(_PRICED_HISTORIES >> rounds, 64)
            self.bound = min(self.bound, price_bound(self.values, self.memory, most_arms))

    def _try_annealing(self) -> None:
        stream, start = new_stream(0), self.cycle
        longest = max(6 * (self.window + 1), len(start))
        # With no shortcut, scoring each play takes a pass over the window.
        has_shortcut = self.memory.kind in (COUNT, RECENCY) and self._sharing is None
        cost = longest * (1 if has_shortcut else self.window / 8)
        steps = int(_ANNEAL_WORK / (max(cost, longest) + 100))
        for temperature in (0.2, 0.05, 0.01, 0.002) * 2:
            walk = longest, steps, temperature, stream
            self._offer(
                anneal(self._own_values, self.arms, start, *walk, self._weighing, self._sharing)
            )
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
            table, levels = self.values[chosen], history_levels(self.memory, base, self.window)
            if base < self.n_arms:
                others = merged(self.values[order[base - 1 :]], self.memory)
                generous = np.vstack([table[:-1], others])
                cycle, bound = best_history_cycle(generous, levels, iterations)
                self.bound = min(self.bound, bound)
                self._offer(chosen[cycle])
            if self._sharing is not None:  # a pair of levels is one column
                table = np.kron(self._own_values[chosen], self._sharing.factors).astype(float)
                levels = levels * np.uint16(self.window + 2)
                levels += history_category_levels(self._model, chosen, self.window)
            if not self.exact:
                cycle, bound = best_history_cycle(table, levels, iterations)
                self._offer(chosen[cycle])
                if base == self.n_arms:
                    self.bound = min(self.bound, bound)


def _shortlist(values: Floats, memory: Memory) -> Ints:
    """The arms worth a search, strongest first: those with high bounds or best at a level."""
    n_arms, slots = values.shape
    tops = play_bounds(values, memory)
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
