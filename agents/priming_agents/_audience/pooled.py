"""What all agents for an audience share, and the rivals that know nothing of gates."""

import os
import threading
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from priming_agents._audience import choosing
from priming_agents._audience.catalogue import NOTHING, SOMETHING_ELSE, Catalogue
from priming_agents._audience.choosing import DRAWS, Policy, greedy_policy
from priming_agents._audience.histories import (
    Flags,
    Histories,
    Reader,
    checked_quits,
    checked_rewards,
    checked_times,
    for_each,
)
from priming_agents._audience.pacing import Sending
from priming_agents._thompson import checked_cap
from priming_gym.person.limits import MAX_ARMS, arm_indices, checked_window
from priming_gym.person.memory import Memory
from priming_gym.support.checks import Floats, Ints, flag, whole_number
from priming_gym.support.random import Stream, new_stream

# Draws are taken as if there were this many times the data. At 1 it would be Thompson sampling by
# the book, which explores more than pays; much higher writes off a good arm too easily.
_SHARPNESS = 2.0


class Snapshot(NamedTuple):
    """All that `choose` needs. It is replaced whole, so readers need no lock."""

    reader: Reader
    arms: Ints  # [place]: those in use
    place_of: Ints  # [anything that a history holds]
    policies: list[Policy]  # one for each segment, or one for all
    sending: Sending | None = None  # if there is a fallback

    @classmethod
    def of(cls, reader: Reader, arms: Ints, policies: list[Policy]) -> "Snapshot":
        n_arms = len(reader.catalogue)
        place_of = np.full(n_arms + 3, SOMETHING_ELSE)  # the last two are for negative indices
        place_of[arms], place_of[[n_arms, NOTHING]] = np.arange(len(arms)), NOTHING
        return cls(reader, arms, place_of, policies)


class Rows(NamedTuple):
    """Impressions to learn from, after their checks."""

    arms: Ints
    levels: Ints
    rewards: Floats
    segments: Ints | int = 0
    bands: Ints | int = 0
    times: Floats | None = None  # in seconds
    loads: Ints | None = None  # these two only if it is told who quit
    quits: Flags | None = None


class PooledAgent:
    _snapshot: Snapshot
    _stream: Stream
    _exploration = 0.0
    _forgets_by_clock = False
    _rewards = 1.0, "this agent takes rewards from 0 to 1: audience-ts takes any unit"

    def __init__(self, seed: int | None) -> None:
        self._stream, self._is_seeded = new_stream(seed), seed is not None
        self._lock, self._process = threading.RLock(), os.getpid()

    @property
    def n_arms(self) -> int:
        """Retired arms count too. In the env's observations, this stands for "nothing yet"."""
        return len(self._snapshot.reader.catalogue)

    @property
    def memory(self) -> Memory:
        return self._snapshot.reader.memory

    def choose(
        self, observations: Any, allowed: Any = None, *, now: Any = None, segments: Any = None
    ) -> tuple[Ints, Floats]:
        """An arm for each person, and the chance that it had of being chosen. It learns nothing.

        Args:
            observations: A history for each person, oldest first: the env's observations, or
                lists of names of any length. With a `span`, lists of `(name, time)`.
            allowed: A list of names, or true or false for each arm; or one such for each person.
            now: With a `span`, the time of this showing: one for all, or one for each person.
            segments: If the agent has segments, each person's, or one for all.
        """
        self._notice_fork()
        snapshot = self._snapshot
        reader, arms, place_of, _, sending = snapshot
        histories = reader.histories(observations, self._times(now))
        people, masks = len(histories.arms), np.ones((1, len(arms)), np.bool_)
        if allowed is not None:
            masks = reader.mask(allowed, people, arms, place_of)
        has_one = np.asarray(masks.any(axis=1))
        if sending is None:
            if people and not has_one.all():
                raise ValueError(
                    f"allowed leaves person {has_one.argmin()} with no arm that is in use: "
                    "allow one, or leave that person out"
                )
            return self._choose_items(snapshot, histories, masks, segments)
        items = self._choose_items(snapshot, histories, masks | ~has_one[:, None], segments)
        whom = histories.arms, len(reader.catalogue), reader.segments(segments, people)
        chances = sending.chances(*whom, self._exploration) * has_one
        return sending.decide(*items, chances, self._stream)

    def _choose_items(
        self, snapshot: Snapshot, histories: Histories, masks: Flags, segments: Any
    ) -> tuple[Ints, Floats]:
        (reader, arms, place_of, policies, _), people = snapshot, len(histories.arms)
        randomness = self._exploration, self._stream
        if segments is None and not reader.segment_names:
            places, chances = choosing.choose(policies[0], histories, place_of, masks, *randomness)
            return arms[places], chances
        segments = reader.segments(segments, people)
        places, chances = np.empty(people, np.int64), np.empty(people)
        for segment in np.unique(segments):
            rows = segments == segment
            parts: tuple[Any, ...] = *histories, masks
            *own, mask = (one[rows] if len(one) > 1 else one for one in parts)
            policy = policies[segment - 1]
            chosen = choosing.choose(policy, Histories(*own), place_of, mask, *randomness)
            places[rows], chances[rows] = chosen
        return arms[places], chances

    def learn(
        self, observations: Any, arms: Any, rewards: Any, *, now: Any = None, segments: Any = None
    ) -> None:
        """Learn what `arms` (numbers or names) paid, at any later time and in any order.

        `observations`, `now` and `segments` are as they were for `choose`. If any row is bad,
        nothing is learned.
        """
        self._learn(observations, arms, rewards, now, segments, None)

    def _learn(
        self, observations: Any, arms: Any, rewards: Any, now: Any, segments: Any, quit: Any
    ) -> None:
        (reader, *_, sending), times = self._snapshot, self._times(now)
        histories = reader.histories(observations, times)
        people = len(histories.arms)
        played = reader.arms(arms, people)
        rows = Rows(
            played,
            reader.levels(histories, played),
            checked_rewards(rewards, people, *self._rewards),
            reader.segments(segments, people),
            reader.bands(histories),
            None if times is None else for_each("now", times, people),
        )
        if quit is None and sending and sending.expects_quits:
            warnings.warn(
                "this agent knows that people quit, but learn was not told who did: pass quit=, "
                "or those chances will stay as they are",
                stacklevel=1,
            )
        if quit is not None:
            quits = checked_quits(quit, played == reader.catalogue.fallback)
            if sending:
                loads = sending.recent_sends(histories.arms, len(reader.catalogue)).sum(axis=1)
                rows = rows._replace(loads=loads, quits=quits)
            elif quits.any():
                warnings.warn(
                    "people quit, but this agent must always show an item: build it with "
                    "fallback=0.0, so that it can send less often",
                    stacklevel=1,
                )
        if people:
            self._credit(rows)

    def _credit(self, rows: Rows) -> None:
        """`learn` after its checks."""

    def _times(self, now: Any) -> Floats | None:
        if now is not None and not (self._snapshot.reader.span or self._forgets_by_clock):
            raise ValueError(
                "this agent has no use for times: drop now=, or build an AudienceTS with a span "
                'as its half-life (half_life="7d"), or with span= for a window by the clock'
            )
        return None if now is None else checked_times(now)

    def _notice_fork(self) -> None:
        if self._process != os.getpid():
            self._start_as_copy()

    def _locked(self) -> threading.RLock:
        self._notice_fork()
        return self._lock

    def _start_as_copy(self) -> None:
        """In a forked process, or after unpickling. Without a seed, a copy is seeded afresh."""
        self._lock, self._process = threading.RLock(), os.getpid()
        if not self._is_seeded:
            self._stream = new_stream(None)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if old := vars(self).pop("_serving", None):  # from release 0.2.0
            reader, active, policy = old
            self._is_seeded = True
            self._serve_blindly(len(active), reader.memory, np.flatnonzero(active))
            values, ticks = policy[2].transpose(2, 0, 1)[:, active], policy[1]
            self._snapshot.policies[0] = self._greedy(values, ticks)
        self._start_as_copy()

    def _serve_blindly(self, n_arms: int, memory: Memory, arms: Ints | None = None) -> None:
        n_arms = whole_number("n_arms", n_arms, 1, MAX_ARMS)
        reader = Reader(Catalogue.of(f"arm {arm}" for arm in range(n_arms)), memory)
        arms = np.arange(n_arms) if arms is None else arms
        policy = self._greedy(np.zeros((DRAWS, len(arms), memory.window + 1)), memory.ticks)
        self._snapshot = Snapshot.of(reader, arms, [policy])

    @staticmethod
    def _greedy(values: Floats, ticks: Ints) -> Policy:
        return greedy_policy(values, False, ticks, np.arange(len(ticks) + 1))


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
        n_arms = whole_number("n_arms", n_arms, 1, MAX_ARMS)
        chosen = None if arms is None else np.unique(arm_indices("arms", arms, n_arms))
        self._serve_blindly(n_arms, Memory.of("count", window), chosen)

    def learn(self, observations: Any, arms: Any, rewards: Any, **options: Any) -> None:
        """It has no use for rewards, so it takes any."""


class PooledThompson(PooledAgent):
    """Thompson sampling with one Beta posterior for each arm, over all people and levels."""

    def __init__(self, n_arms: int, window: int, *, seed: int | None = None) -> None:
        super().__init__(seed)
        self._serve_blindly(n_arms, Memory.of("count", window))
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
        draws = self._generator.beta(1 + wins, 1 + losses, (DRAWS, self.n_arms))
        self._snapshot = self._snapshot._replace(policies=[self._policy_for(draws[..., None])])

    def _policy_for(self, draws: Floats) -> Policy:
        return self._greedy(draws.repeat(self.memory.window + 1, 2), self.memory.ticks)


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
        return self._greedy(draws - 2 * (np.arange(len(ticks) + 1) >= self._cap), ticks)
