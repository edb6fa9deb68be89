"""What all agents for an audience share: checked `choose` and `learn`, threads, and copies."""

import os
import threading
import warnings
from typing import Any, NamedTuple

import numpy as np

from priming_agents._audience import choosing
from priming_agents._audience.catalogue import NOTHING, SOMETHING_ELSE
from priming_agents._audience.choosing import Policy
from priming_agents._audience.counts import Rows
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
from priming_agents._audience.scores import relative_scores, scores_by_place, scores_shown
from priming_gym.person.memory import Memory
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.pickling import Versioned
from priming_gym.support.random import Stream, new_stream


class Snapshot(NamedTuple):
    """All that `choose` needs. It is replaced whole, so readers need no lock."""

    reader: Reader
    arms: Ints  # [place]: those in use
    place_of: Ints  # [anything that a history holds]
    policies: list[Policy]  # one for each segment, or one for all
    sending: Sending | None  # if there is a fallback
    power: float | None = None  # of the scores, if it takes them

    @classmethod
    def of(
        cls,
        reader: Reader,
        arms: Ints,
        policies: list[Policy],
        sending: Sending | None = None,
        power: float | None = None,
    ) -> "Snapshot":
        n_arms = len(reader.catalogue)
        place_of = np.full(n_arms + 3, SOMETHING_ELSE)  # the last two are for negative indices
        # A retired arm still tires people of its category, so it has a place after those in use.
        sharing = np.flatnonzero(reader.catalogue.category_of)
        place_of[sharing] = len(arms) + sharing
        place_of[arms], place_of[[n_arms, NOTHING]] = np.arange(len(arms)), NOTHING
        return cls(reader, arms, place_of, policies, sending, power)


class PooledAgent(Versioned):
    _old_pickles = "priming_agents._old_pickles"
    _snapshot: Snapshot
    _stream: Stream
    _is_seeded: bool
    _lock: Any
    _process: int  # the id of the one that made the lock
    _exploration: float = 0.0
    _forgets_by_clock: bool = False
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
        self,
        observations: Any,
        allowed: Any = None,
        *,
        now: Any = None,
        segments: Any = None,
        scores: Any = None,
    ) -> tuple[Ints, Floats]:
        """An arm for each person, and the chance that it had of being chosen. It learns nothing.

        Args:
            observations: A history for each person, oldest first: the env's observations, or
                lists of names of any length. With a `span`, lists of `(name, time)`.
            allowed: A list of names, or true or false for each arm; or one such for each person.
            now: With a `span`, the time of this showing: one for all, or one for each person.
            segments: If the agent has segments, each person's, or one for all.
            scores: What your ranker expects of each item, before fatigue: numbers of 0 or more,
                on any one scale. They are `[person, arm]`, or for each person a dict from names to
                scores, and then only those items are allowed. One row or dict can stand for all.
        """
        self._notice_fork()
        if (scores is None) != (self._snapshot.power is None):
            self._agree_on_scores(scores is not None)
        snapshot = self._snapshot
        reader, arms, place_of, _, sending, power = snapshot
        histories = reader.histories(observations, self._checked_now(now))
        people, masks = len(histories.arms), np.ones((1, len(arms)), np.bool_)
        if allowed is not None:
            masks = reader.mask(allowed, people, arms, place_of)
        exposures = np.ones((1, len(arms)))
        if scores is not None:
            scores, is_candidate = scores_by_place(scores, reader, people, arms, place_of)
            masks = masks & is_candidate
            exposures = relative_scores(scores, masks, power or 0)
        has_one = np.asarray(masks.any(axis=1))
        if sending is None:
            if people and not has_one.all():
                raise ValueError(
                    f"{'allowed' if scores is None else 'scores or allowed'} leaves person "
                    f"{has_one.argmin()} with no arm that is in use: allow one, or leave that "
                    "person out"
                )
            places, chances = self._choose_places(snapshot, histories, masks, exposures, segments)
            return reader.catalogue.as_numbers(arms[places]), chances
        masks = masks | ~has_one[:, None]
        places, chances = self._choose_places(snapshot, histories, masks, exposures, segments)
        whom = histories.arms, len(reader.catalogue), reader.segments(segments, people)
        sends = sending.chances(*whom, self._exploration) * has_one
        chosen, chances = sending.decide(arms[places], chances, sends, self._stream)
        return reader.catalogue.as_numbers(chosen), chances

    def _choose_places(
        self, snapshot: Snapshot, histories: Histories, masks: Flags, scores: Floats, segments: Any
    ) -> tuple[Ints, Floats]:
        (reader, _, place_of, policies, *_), people = snapshot, len(histories.arms)
        randomness = self._exploration, self._stream
        if segments is None and not reader.segment_names:
            return choosing.choose(policies[0], histories, place_of, masks, scores, *randomness)
        segments = reader.segments(segments, people)
        places, chances = np.empty(people, np.int64), np.empty(people)
        for segment in np.unique(segments):
            rows = segments == segment
            parts: tuple[Any, ...] = *histories, masks, scores
            arms, ages, mask, own_scores = (one[rows] if len(one) > 1 else one for one in parts)
            given = policies[segment - 1], Histories(arms, ages), place_of, mask, own_scores
            places[rows], chances[rows] = choosing.choose(*given, *randomness)
        return places, chances

    def learn(
        self, observations: Any, arms: Any, rewards: Any, *, now: Any = None, segments: Any = None
    ) -> None:
        """Learn what `arms` (numbers or names) paid, at any later time and in any order.

        `observations`, `now` and `segments` are as they were for `choose`. If any row is bad,
        nothing is learned.
        """
        self._learn(observations, arms, rewards, now, segments, None, None)

    def _learn(
        self,
        observations: Any,
        arms: Any,
        rewards: Any,
        now: Any,
        segments: Any,
        quit: Any,
        scores: Any,
    ) -> None:
        (reader, *_, sending, _), times = self._snapshot, self._checked_now(now)
        histories = reader.histories(observations, times)
        people = len(histories.arms)
        played = reader.arms(arms, people)
        rows = Rows(
            played,
            reader.levels(histories, played),
            checked_rewards(rewards, people, *self._rewards),
            reader.segments(segments, people),
            reader.bands(histories),
            reader.category_levels(histories, played),
            None if times is None else for_each("now", times, people),
            scores=None if scores is None else scores_shown(scores, reader, played),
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

    def _agree_on_scores(self, are_given: bool) -> None:
        """Called if a call differs from what the agent has taken so far."""
        raise ValueError("this agent cannot use scores: audience-ts can")

    def _checked_now(self, now: Any) -> Floats | None:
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

    def _attributes_to_pickle(self) -> dict[str, Any]:
        rebuilt = "_lock", "_process", "_snapshot"
        return {name: value for name, value in vars(self).items() if name not in rebuilt}
