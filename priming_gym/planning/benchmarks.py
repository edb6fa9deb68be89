"""The policies that regret is measured against, with their exact expected rewards."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from priming_gym.person.limits import MAX_HORIZON
from priming_gym.person.memory import COUNT, HALF_UP, RECENCY, TICK_BITS, Memory
from priming_gym.person.model import Model, refuse_quitting
from priming_gym.planning.rotations import solve
from priming_gym.support.checks import Floats, Ints, shown, unknown

BENCHMARKS = ("optimal", "paper", "best-arm", "coin", "alternate")

_MOST_SUMS = 1 << 16
_REGRET = "regret against a rotation"


@dataclass(frozen=True)
class Benchmark:
    """A policy that knows the person: it repeats `arms` in turn, or tosses a coin between two.

    `proven` is false only for an optimal schedule that the solver could not prove optimal.
    """

    model: Model
    name: str
    arms: tuple[int, ...]
    by_coin: bool = False
    proven: bool = True

    def __post_init__(self) -> None:
        refuse_quitting(self.model, _REGRET)

    @property
    def gain(self) -> float:
        """The long-run reward per round."""
        return float(self._per_round(self.model.values)[self.model.window :].mean())

    def expected_reward(self, rounds: ArrayLike) -> Any:
        """The exact expected total over the first `rounds` rounds, from an empty history."""
        ends = np.asarray(rounds)
        if ends.dtype.kind not in "iuf" or not np.all(
            (ends >= 0) & (ends <= MAX_HORIZON) & (ends == np.floor(ends))
        ):
            raise ValueError(
                f"rounds must be whole, from 0 to {MAX_HORIZON:,}, got {shown(rounds)}"
            )
        return self.total_of(self.model.values, ends.astype(np.int64))

    def total_of(self, table: Floats, rounds: Any) -> Any:
        """The expected sum of `table[arm, level]` over the first `rounds` plays."""
        window = self.model.window
        running = np.concatenate([[0], np.cumsum(self._per_round(table))])
        laps, rest = np.divmod(np.maximum(rounds - window, 0), len(running) - 1 - window)
        return running[np.minimum(rounds, window) + rest] + laps * (running[-1] - running[window])

    def _per_round(self, table: Floats) -> Floats:
        """For the first `window` rounds, and then one period of the steady state."""
        if self.by_coin:
            return self._coin_chances @ table[list(self.arms)].mean(axis=0)
        return table[self._plays]

    @functools.cached_property
    def _plays(self) -> tuple[Ints, Ints]:
        """The cycle's arm and its level in each of those rounds."""
        actions = np.resize(self.arms, self.model.window + len(self.arms))
        return actions, self.model.memory.levels_along(actions)

    @functools.cached_property
    def _coin_chances(self) -> Floats:
        """`[round, level]`, for the first `window + 1` rounds."""
        return np.array(list(_coin_levels(self.model.memory)))


def benchmark(model: Model, name: str = "optimal") -> Benchmark:
    """One of "optimal" (the solver's schedule), "best-arm", "coin" or "alternate" (both between
    the two highest means), or "paper": the best arm if nothing wears out, else the coin.

    >>> model = gym.make("Priming-v0", means=[0.9, 0.8, 0.7]).unwrapped.model
    >>> round(benchmark(model, "paper").gain, 6)
    0.795381
    """
    if name not in BENCHMARKS:
        raise unknown("benchmark", name, BENCHMARKS)
    refuse_quitting(model, _REGRET)
    if name == "optimal":
        plan = _solve_once(model)
        return Benchmark(model, name, plan.cycle, proven=plan.exact)
    if name == "paper":
        name = (
            "coin" if (np.diff(model.memory.by_exposure(model.gate)) < -1e-12).any() else "best-arm"
        )
    ranked = np.argsort(-model.means, kind="stable").tolist()
    return Benchmark(model, name, tuple(ranked[: 1 if name == "best-arm" else 2]), name == "coin")


def _coin_levels(memory: Memory) -> Iterator[Any]:
    """The chance of each level, for an arm that has won each of 0, 1, ... `N` tosses or not."""
    window = memory.window
    if memory.is_sum:
        yield from _coin_sums(memory)
    elif memory.kind == RECENCY:
        for past in range(window + 1):
            rests = 0.5 ** np.arange(1, past + 1)
            yield np.concatenate([rests, np.zeros(window - past), [0.5**past]])
    else:
        raise ValueError(f'the benchmark "coin" has no value under memory="{memory}": use another')


def _coin_sums(memory: Memory) -> Iterator[Any]:
    """Weighted sums are exact while they are few. Past that, near-equal ones are merged."""
    window = memory.window
    sums = np.array([HALF_UP])
    chances: Any = np.ones(1)
    grain = max((window << TICK_BITS) // _MOST_SUMS, 1)
    yield np.bincount(sums >> TICK_BITS, chances, window + 1)
    for ticks in memory.ticks:
        sums, chances = np.append(sums, sums + ticks), np.tile(chances / 2, 2)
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
