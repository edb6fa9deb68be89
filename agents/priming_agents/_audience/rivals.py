"""The rivals of audience-ts, which know nothing of gates or of quitting."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from priming_agents._audience.catalogue import NOTHING, SOMETHING_ELSE, Catalogue
from priming_agents._audience.choosing import DRAWS, Policy, greedy_policy
from priming_agents._audience.counts import Rows
from priming_agents._audience.histories import Reader
from priming_agents._audience.pooled import PooledAgent, Snapshot
from priming_agents._thompson import checked_cap
from priming_gym.person.limits import MAX_ARMS, arm_indices, checked_window
from priming_gym.person.memory import COUNT, WEIGHTED, Memory
from priming_gym.planning.rules import Pace
from priming_gym.support.checks import Floats, Ints, flag, whole_number
from priming_gym.support.pickling import Versioned

# Draws are taken as if there were this many times the data. At 1 it would be Thompson sampling by
# the book, which explores more than pays; much higher writes off a good arm too easily.
_SHARPNESS = 2.0


class Rival(PooledAgent):
    """Ranks `arms`, which is all of them by default, by draws of their means."""

    def __init__(
        self,
        n_arms: int,
        window: int,
        *,
        arms: Sequence[int] | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(seed)
        self._n_arms = n_arms = whole_number("n_arms", n_arms, 1, MAX_ARMS)
        self._window = checked_window(window)
        self._arms = np.unique(arm_indices("arms", range(n_arms) if arms is None else arms, n_arms))
        self._draws = np.zeros((DRAWS, len(self._arms)))
        self._start_serving()

    def _start_serving(self) -> None:
        catalogue = Catalogue.of(f"arm {arm}" for arm in range(self._n_arms))
        reader = Reader(catalogue, Memory.of("count", self._window))
        self._snapshot = Snapshot.of(reader, self._arms, [self._policy(reader.memory)])

    def _policy(self, memory: Memory) -> Policy:
        levels = np.arange(memory.window + 1)
        values = self._draws[..., None].repeat(len(levels), axis=2)
        return greedy_policy(values, COUNT, memory.ticks, levels)

    def _after_unpickling(self) -> None:
        self._start_as_copy()
        self._start_serving()


class PooledRandom(Rival):
    """Picks uniformly among `arms`."""

    _exploration = 1.0

    def learn(self, observations: Any, arms: Any, rewards: Any, **options: Any) -> None:
        """It has no use for rewards, so it takes any."""


class PooledThompson(Rival):
    """Thompson sampling with one Beta posterior for each arm, over all people and levels."""

    def __init__(self, n_arms: int, window: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms, window, seed=seed)
        self._generator = np.random.default_rng(self._stream)
        self._wins, self._plays = np.zeros((2, self.n_arms))
        self._redraw()

    def _credit(self, rows: Rows) -> None:
        with self._locked():
            self._wins += np.bincount(rows.arms, rows.rewards, self.n_arms)
            self._plays += np.bincount(rows.arms, minlength=self.n_arms)
            self._redraw()

    def _start_as_copy(self) -> None:
        super()._start_as_copy()
        if not self._is_seeded:
            self._generator = np.random.default_rng(self._stream)

    def _redraw(self) -> None:
        wins, losses = _SHARPNESS * self._wins, _SHARPNESS * (self._plays - self._wins)
        self._draws = self._generator.beta(1 + wins, 1 + losses, (DRAWS, self.n_arms))
        self._snapshot = self._snapshot._replace(policies=[self._policy(self.memory)])


class PooledCappedThompson(PooledThompson):
    """The same, with `CappedThompson`'s cap held for each person. It is broken only for someone
    who is at the cap of every arm that they are allowed."""

    def __init__(
        self,
        n_arms: int,
        window: int,
        *,
        cap: int | None = None,
        count_current: bool = True,
        seed: int | None = None,
    ) -> None:
        n_arms, window = whole_number("n_arms", n_arms, 2, MAX_ARMS), checked_window(window)
        self._count_current = flag("count_current", count_current)
        self._cap = checked_cap(cap, n_arms, window, self._count_current)
        super().__init__(n_arms, window, seed=seed)

    def _policy(self, memory: Memory) -> Policy:
        ticks, levels = memory.ticks.copy(), np.arange(memory.window + 1)
        if self._count_current:  # the oldest round makes way for the current one
            ticks[-1] = 0
        values = np.where(levels < self._cap, self._draws[..., None], self._draws[..., None] - 2)
        return greedy_policy(values, WEIGHTED, ticks, levels)


class Paced(Versioned):
    """`agent` picks an item in each round in which `pace` sends. The other rounds go to the
    fallback, which is its last arm."""

    _old_pickles = "priming_agents._old_pickles"
    _pace: Pace

    def __init__(self, agent: PooledAgent, pace: Any) -> None:
        self._agent, self._pace = agent, Pace.of(pace)
        self._pace.check_window(agent.memory.window)

    def choose(self, observations: Any) -> tuple[Ints, Floats]:
        n_arms, fallback = self._agent.n_arms, self._agent.n_arms - 1
        histories = self._agent._snapshot.reader.histories(observations, None).arms
        histories[histories == NOTHING], histories[histories == SOMETHING_ELSE] = n_arms, fallback
        is_due = self._pace.next_sends(histories, fallback)
        return self._agent.choose(histories, is_due[:, None] == (np.arange(n_arms) < fallback))

    def learn(self, observations: Any, arms: Any, rewards: Any) -> None:
        self._agent.learn(observations, arms, rewards)
