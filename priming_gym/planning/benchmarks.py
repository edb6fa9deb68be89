"""The policies that regret is measured against, with their exact expected rewards."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from priming_gym.person.categories import NO_CATEGORY
from priming_gym.person.limits import MAX_HORIZON
from priming_gym.person.memory import COUNT, HALF_UP, RECENCY, TICK_BITS, Memory
from priming_gym.person.model import Model, refuse_quitting
from priming_gym.planning.histories import history_pays
from priming_gym.planning.rotations import solve
from priming_gym.planning.rules import greedy
from priming_gym.planning.value import ArmSequence
from priming_gym.support.checks import Floats, Ints, shown, unknown

BENCHMARKS = ("optimal", "paper", "best-arm", "coin", "alternate", "greedy")

_MOST_SUMS, _MOST_HISTORIES = 1 << 16, 10**7
_LONGEST_GREEDY = 50_000  # rounds in which it is followed, to find where it repeats
_REGRET = "regret against a rotation"


@dataclass(frozen=True)
class Benchmark:
    """A policy that knows the person: it plays `arms` and then repeats `arms[repeat_from:]`, or
    it picks among `arms` at random, `by_coin`.

    `proven` is false only for an optimal schedule that the solver could not prove optimal.
    """

    model: Model
    name: str
    arms: tuple[int, ...]
    by_coin: bool = False
    proven: bool = True
    repeat_from: int = 0

    def __post_init__(self) -> None:
        refuse_quitting(self.model, _REGRET)

    @property
    def gain(self) -> float:
        """The long-run reward per round."""
        return float(self._rewards[self._settled :].mean())

    def expected_reward(self, rounds: ArrayLike) -> Any:
        """The exact expected total over the first `rounds` rounds, from an empty history."""
        ends = np.asarray(rounds)
        if ends.dtype.kind not in "iuf" or not np.all(
            (ends >= 0) & (ends <= MAX_HORIZON) & (ends == np.floor(ends))
        ):
            raise ValueError(
                f"rounds must be whole, from 0 to {MAX_HORIZON:,}, got {shown(rounds)}"
            )
        return self._total(self._rewards, ends.astype(np.int64))

    def total_of(self, table: Floats, rounds: Any) -> Any:
        """The expected sum of `table[arm, level]` over the first `rounds` plays."""
        return self._total(self._per_round(table), rounds)

    def _total(self, per_round: Floats, rounds: Any) -> Any:
        settled = self._settled
        running = np.concatenate([[0], np.cumsum(per_round)])
        laps, rest = np.divmod(np.maximum(rounds - settled, 0), len(running) - 1 - settled)
        return running[np.minimum(rounds, settled) + rest] + laps * (running[-1] - running[settled])

    @property
    def _settled(self) -> int:
        """The round from which the levels repeat."""
        return self.repeat_from + self.model.window

    @functools.cached_property
    def _rewards(self) -> Floats:
        """`_per_round` of the expected rewards, with any category gate."""
        model, arms = self.model, np.array(self.arms)
        if not model.has_shared_fatigue:
            return self._per_round(model.values)
        if not self.by_coin:
            return model.rewards_along(self._plays[0])
        categories = model.category_of[arms]
        shared = categories[categories != NO_CATEGORY]
        if len(set(shared)) == len(shared):
            return self._per_round(model.values_alone)
        if categories.min() == categories.max():  # every round shows that category
            levels = model.category_levels_along(np.full(model.window + 1, arms[0]))
            return self._per_round(model.values) * model.category_factors[levels]
        if len(arms) ** (model.window + 1) > _MOST_HISTORIES:
            raise ValueError(
                f"a coin among {len(arms)} arms that share categories has no exact value in a "
                f"window of {model.window}: use fewer arms, or a shorter window"
            )
        return np.array([history_pays(model, arms, n).mean() for n in range(model.window + 1)])

    def _per_round(self, table: Floats) -> Floats:
        """For the rounds until it has settled, and then one period of the steady state."""
        if self.by_coin:
            return self._coin_chances @ table[list(self.arms)].mean(axis=0)
        return table[self._plays]

    @functools.cached_property
    def _plays(self) -> tuple[Ints, Ints]:
        """The cycle's arm and its level in each of those rounds."""
        sequence = ArmSequence(np.array(self.arms), self.repeat_from)
        actions = sequence.first(self._settled + sequence.period)
        return actions, self.model.memory.levels_along(actions)

    @functools.cached_property
    def _coin_chances(self) -> Floats:
        """`[round, level]`, for the first `window + 1` rounds."""
        return np.array(list(_coin_levels(self.model.memory, 1 / len(self.arms))))


def benchmark(model: Model, name: str = "optimal") -> Benchmark:
    """One of "optimal" (the solver's schedule), "best-arm", "coin" or "alternate" (both between
    the two highest means), "paper" (the best arm if nothing wears out, else the coin), or "greedy"
    (whatever pays most now, and of arms that tie, the first).

    >>> model = gym.make("Priming-v0", means=[0.9, 0.8, 0.7]).unwrapped.model
    >>> round(benchmark(model, "paper").gain, 6)
    0.795381
    """
    if name not in BENCHMARKS:
        raise unknown("benchmark", name, BENCHMARKS)
    if not isinstance(model, Model):
        raise TypeError(f"benchmark takes a Model, such as env.unwrapped.model, got {shown(model)}")
    refuse_quitting(model, _REGRET)
    if name == "optimal":
        plan = _solve_once(model)
        return Benchmark(model, name, plan.cycle, proven=plan.exact)
    if name == "greedy":
        arms, repeat_from = greedy(model, _LONGEST_GREEDY)
        if len(arms) == _LONGEST_GREEDY:
            raise ValueError(
                f"greedy has not begun to repeat after {_LONGEST_GREEDY:,} rounds, so it has no "
                "exact value for this model: use another benchmark, or a shorter window"
            )
        return Benchmark(model, name, tuple(arms.tolist()), repeat_from=repeat_from)
    if name == "paper":
        gates = np.vstack([model.gate, model.category_factors[:-1]])
        wears_out = (np.diff(model.memory.by_exposure(gates)) < -1e-12).any()
        name = "coin" if wears_out else "best-arm"
    ranked = np.argsort(-model.means, kind="stable").tolist()
    return Benchmark(model, name, tuple(ranked[: 1 if name == "best-arm" else 2]), name == "coin")


def _coin_levels(memory: Memory, chance: float) -> Iterator[Any]:
    """The chance of each level after 0, 1, ... `N` rounds, for an arm with `chance` in each."""
    window = memory.window
    if memory.is_sum:
        yield from _coin_sums(memory, chance)
    elif memory.kind == RECENCY:
        for past in range(window + 1):
            rests = chance * (1 - chance) ** np.arange(past)
            yield np.concatenate([rests, np.zeros(window - past), [(1 - chance) ** past]])
    else:
        raise ValueError(f'the benchmark "coin" has no value under memory="{memory}": use another')


def _coin_sums(memory: Memory, chance: float) -> Iterator[Any]:
    """Weighted sums are exact while they are few. Past that, near-equal ones are merged."""
    window = memory.window
    sums = np.array([HALF_UP])
    chances: Any = np.ones(1)
    grain = max((window << TICK_BITS) // _MOST_SUMS, 1)
    yield np.bincount(sums >> TICK_BITS, chances, window + 1)
    for ticks in memory.ticks:
        sums, chances = np.append(sums, sums + ticks), np.kron([1 - chance, chance], chances)
        if memory.kind == COUNT:
            chances = np.bincount(sums >> TICK_BITS, chances)
            sums = HALF_UP + (np.arange(len(chances)) << TICK_BITS)
        elif len(sums) > _MOST_SUMS:
            merged, moments = (np.bincount(sums // grain, w) for w in (chances, chances * sums))
            chances = merged[merged > 1e-30]
            sums = np.rint(moments[merged > 1e-30] / chances).astype(np.int64)
        yield np.bincount(sums >> TICK_BITS, chances, window + 1)


# Every agent of a comparison meets the same instance, one after another.
_solve_once = functools.lru_cache(maxsize=2)(solve)
