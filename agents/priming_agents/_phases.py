"""Elimination in phases: the rule behind WI-UCB, WI/WO-UCB and UCB-Revisited.

In phase `m` each active candidate, an arm or a pair of arms, is played in one block until it
has had `n_m` rounds in all. Then those that trail the best by more than the phase's tolerance
are dropped. The agents differ in their candidates, lengths and tolerances.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from priming_agents.base import CompiledAgent, Rounds, Rule, play_rounds, record
from priming_gym.episode import Episode
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, below, new_stream

ARMS, PAIRS_BY_COIN, PAIRS_IN_TURN = range(3)
N_PHASES = 64
LONGEST = 2**60  # no run gets this far, so the table of phases cannot run out
LENGTH, TOLERANCE = range(2)
PLAYS, TOTAL = range(2)


class _State(NamedTuple):
    now: Any
    phases: Floats
    active: Ints
    candidates: Floats
    stream: Stream


@inlined
def _choose(state: _State) -> int:
    now = state.now[0]
    if now.mode == ARMS:
        return now.first
    side = now.block_rounds & 1
    if now.mode == PAIRS_BY_COIN:
        if now.coins == 1:  # 32 tosses from one draw, under a leading 1 that marks their end
            now.coins = below(state.stream, 1 << 32) | 1 << 32
        side = now.coins & 1
        now.coins >>= 1
    return now.first + side * (now.second - now.first)  # a branch would mispredict half the time


@inlined
def _learn(state: _State, action: int, reward: float) -> None:
    now = state.now[0]
    if (action != now.first) & (action != now.second):
        return  # someone else chose this round, so it says nothing of the block
    state.candidates[PLAYS, now.candidate] += 1
    state.candidates[TOTAL, now.candidate] += reward
    now.block_rounds += 1
    if now.block_rounds == now.block_length and now.n_active > 1:
        _next_block(state)


@kernel
def _next_block(state: _State) -> None:
    now, phases = state.now[0], state.phases
    now.position += 1
    if now.position == now.n_active:
        totals, plays = state.candidates[TOTAL], state.candidates[PLAYS]
        tolerance = phases[TOLERANCE, now.phase]
        now.n_active = keep_near_best(state.active[: now.n_active], totals, plays, tolerance)
        now.position = 0
        now.phase += 1
        now.block_length = int(phases[LENGTH, now.phase] - phases[LENGTH, now.phase - 1])
    elif now.phase == 1:
        state.active[now.position] = now.position  # only now, to leave unreached memory untouched
    now.candidate = now.first = now.second = state.active[now.position]
    if now.mode != ARMS:
        now.first, now.second = pair_at(now.candidate, now.n_arms)
    now.block_rounds = 0


@kernel
def keep_near_best(active: Ints, totals: Floats, plays: Floats, tolerance: float) -> int:
    """Move the survivors to the front of `active`, in order, and count them."""
    best = 0.0
    for candidate in active:
        best = max(best, totals[candidate] / plays[candidate])
    kept = 0
    for candidate in active:
        if not totals[candidate] / plays[candidate] + tolerance / 2 < best - tolerance / 2:
            active[kept] = candidate
            kept += 1
    return kept


@kernel
def pair_at(index: int, n_arms: int) -> tuple[int, int]:
    """The pair at `index` in the order (0, 1), (0, 2), ..., (1, 2), ..."""
    from_end = n_arms * (n_arms - 1) // 2 - 1 - index
    later_rows = int((math.sqrt(8 * from_end + 1) - 1) / 2)
    return n_arms - 2 - later_rows, n_arms - 1 - from_end + later_rows * (later_rows + 1) // 2


@kernel
def _play(state: _State, episode: Episode, start: int, out: Rounds) -> None:
    play_rounds(_choose, _learn, state, episode, start, out)


class PhasedAgent(CompiledAgent):
    _rule = Rule(_choose, _learn, _play)

    def _set_up(
        self,
        mode: int,
        horizon: int,
        lengths: Sequence[int],
        tolerances: Sequence[float],
        seed: int | None,
    ) -> None:
        """Past the given phases, lengths grow fourfold and tolerances halve."""
        lengths, tolerances = [0, *lengths], [0.0, *tolerances]
        while lengths[-1] < LONGEST:
            lengths.append(4 * lengths[-1])
        while len(tolerances) < len(lengths):
            tolerances.append(tolerances[-1] / 2)
        self._lengths = tuple(min(length, LONGEST) for length in lengths)
        size = self.n_arms
        if mode != ARMS:
            size = min(size * (size - 1) // 2, horizon // lengths[1] + 2)
        now = record(
            mode=mode,
            n_arms=self.n_arms,
            phase=1,
            n_active=size,
            position=0,
            candidate=0,
            first=0,
            second=int(mode != ARMS),
            coins=1,
            block_rounds=0,
            block_length=self._lengths[1],
        )
        phases = np.array([self._lengths, tolerances[: len(lengths)]], np.float64)
        active, candidates = np.zeros(size, np.int64), np.zeros((2, size))
        self._state = _State(now, phases, active, candidates, new_stream(seed))

    @property
    def phase(self) -> int:
        """The current phase `m`, from 1. It stops rising once a single candidate is left."""
        return int(self._state.now["phase"][0])

    @property
    def phase_lengths(self) -> tuple[int, ...]:
        """`n_1, n_2, ...`: the rounds that an active candidate has had by the end of a phase."""
        return self._lengths[1:]

    def _active_of(self, n_candidates: int) -> Sequence[int]:
        if self.phase == 1:
            return range(n_candidates)
        return self._state.active[: self._state.now["n_active"][0]].tolist()

    def _estimates(self) -> Floats:
        plays, totals = self._state.candidates
        return np.divide(totals, plays, out=np.full(len(plays), np.nan), where=plays > 0)


class PhasedArmAgent(PhasedAgent):
    @property
    def active(self) -> list[int]:
        """The arms that have not been eliminated."""
        return list(self._active_of(self.n_arms))

    @property
    def estimates(self) -> Floats:
        """Each arm's mean reward over all its rounds so far; NaN before its first."""
        return self._estimates()
