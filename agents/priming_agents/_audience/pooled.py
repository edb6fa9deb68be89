"""What all agents for an audience share, and the rivals that know nothing of gates."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from priming_agents._audience import voting
from priming_agents._audience.histories import Reader, checked_rewards
from priming_agents._audience.voting import LANES, Flags, Policy, greedy_policy
from priming_agents._thompson import checked_cap
from priming_gym.limits import MAX_ARMS, arm_indices, checked_window
from priming_gym.memory import Memory
from priming_gym.support.checks import Floats, Ints, flag, whole_number
from priming_gym.support.random import Stream, new_stream

# Draws are taken as if there were this many times the data. At 1 it would be Thompson sampling by
# the book, which explores more than pays; much higher writes off a good arm too easily.
_SHARPNESS = 2.0


class Serving(NamedTuple):
    """All that `choose` needs. It is replaced whole and never changed, so readers need no lock."""

    reader: Reader
    active: Flags  # [arm]
    policy: Policy


class PooledAgent:
    _serving: Serving
    _stream: Stream
    _exploration = 0.0

    def __init__(self, seed: int | None) -> None:
        self._stream, self._lock = new_stream(seed), threading.RLock()

    @property
    def n_arms(self) -> int:
        """Retired arms count too. In a history of numbers, this one stands for "nothing yet"."""
        return len(self._serving.active)

    @property
    def memory(self) -> Memory:
        return self._serving.reader.memory

    def choose(
        self, observations: Any, allowed: Any = None, *, now: Any = None
    ) -> tuple[Ints, Floats]:
        """An arm for each person, and the chance that it had of being chosen. It learns nothing.

        Args:
            observations: A history for each person, oldest first: the env's observations, or
                lists of names of any length. With a `span`, lists of `(name, time)`.
            allowed: True or false for each arm, as `[arm]` or `[person, arm]`; or a list of names.
            now: With a `span`, the time of this showing: one for all, or one for each person.
        """
        reader, active, policy = self._serving
        histories, masks = reader.histories(observations, now), active[None]
        if allowed is not None:
            masks = np.ascontiguousarray(reader.mask(allowed, len(histories.arms)) & active)
            if not (has_one := masks.any(axis=1)).all():
                raise ValueError(
                    f"allowed leaves person {has_one.argmin()} with no arm that is in use: "
                    "allow one, or leave that person out"
                )
        return voting.choose(policy, histories, masks, self._exploration, self._stream)

    def learn(self, observations: Any, arms: Any, rewards: Any, *, now: Any = None) -> None:
        """Learn what `arms` (numbers or names) paid, at any later time and in any order.

        `observations` and `now` are as they were for `choose`. Rewards are from 0 to 1. If any row
        is bad, nothing is learned.
        """
        reader = self._serving.reader
        histories = reader.histories(observations, now)
        played = reader.arms(arms, len(histories.arms))
        self._credit(
            played, reader.levels(histories, played), checked_rewards(rewards, len(played))
        )

    def _credit(self, arms: Ints, levels: Ints, rewards: Floats) -> None:
        """`learn` after its checks."""

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def _serve_blindly(self, n_arms: int, memory: Memory) -> None:
        n_arms = whole_number("n_arms", n_arms, 1, MAX_ARMS)
        reader = Reader({f"arm {arm}": arm for arm in range(n_arms)}, memory)
        policy = greedy_policy(np.zeros((LANES, n_arms, memory.window + 1)), False, memory.ticks)
        self._serving = Serving(reader, np.ones(n_arms, np.bool_), policy)


class PooledRandom(PooledAgent):
    """Picks uniformly among `arms`, which is all of them by default."""

    _exploration = 1.0

    def __init__(
        self,
        n_arms: int,
        window: int,
        *,
        arms: Sequence[int] | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(seed)
        self._serve_blindly(n_arms, Memory.of("count", window))
        if arms is not None:
            active = np.isin(np.arange(self.n_arms), arm_indices("arms", arms, self.n_arms))
            self._serving = self._serving._replace(active=active)

    def learn(self, observations: Any, arms: Any, rewards: Any, *, now: Any = None) -> None:
        """It has no use for rewards, so it takes any."""


class PooledThompson(PooledAgent):
    """Thompson sampling with one Beta posterior for each arm, over all people and levels."""

    def __init__(self, n_arms: int, window: int, *, seed: int | None = None) -> None:
        super().__init__(seed)
        self._serve_blindly(n_arms, Memory.of("count", window))
        self._generator = np.random.default_rng(self._stream)
        self._wins, self._plays = np.zeros((2, self.n_arms))
        self._redraw()

    def _credit(self, arms: Ints, levels: Ints, rewards: Floats) -> None:
        with self._lock:
            self._wins += np.bincount(arms, rewards, self.n_arms)
            self._plays += np.bincount(arms, minlength=self.n_arms)
            self._redraw()

    def _redraw(self) -> None:
        wins, losses = _SHARPNESS * self._wins, _SHARPNESS * (self._plays - self._wins)
        draws = self._generator.beta(1 + wins, 1 + losses, (LANES, self.n_arms))
        self._serving = self._serving._replace(policy=self._policy_for(draws[..., None]))

    def _policy_for(self, draws: Floats) -> Policy:
        return greedy_policy(draws.repeat(self.memory.window + 1, 2), False, self.memory.ticks)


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

    def _policy_for(self, draws: Floats) -> Policy:
        ticks = self.memory.ticks.copy()
        ticks[-1] *= not self._count_current  # the oldest round makes way for the current one
        return greedy_policy(draws - 2 * (np.arange(len(ticks) + 1) >= self._cap), False, ticks)
