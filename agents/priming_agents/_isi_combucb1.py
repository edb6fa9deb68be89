"""ISI-CombUCB1 (Laforgue, Clerici, Cesa-Bianchi and Gilad-Bachrach, AISTATS 2022)."""

import math
from typing import NamedTuple

import numpy as np

from priming_agents.base import CompiledAgent, Rule, checked_length, next_sequence
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, below, new_stream
from priming_gym.support.records import Records, records

_UNTRIED = 1e6  # a finite stand-in for infinity, so that two untried plays beat one


class Progress:
    blocks: int  # t
    position: int  # in the block; at its end when a new one is due


class State(NamedTuple):
    now: Records[Progress]  # [1]
    block: Ints  # [position]
    trial: Ints  # [position]
    plays: Floats  # [arm, rest]
    totals: Floats  # [arm, rest]
    indices: Floats  # [arm, rest]
    stream: Stream


@inlined
def _choose(state: State) -> int:
    now = state.now[0]
    if now.position == len(state.block):
        now.blocks, now.position = now.blocks + 1, 0
        _compute_indices(state)
        _pick_block(state)
    return state.block[now.position]


@kernel
def _compute_indices(state: State) -> None:
    confidence = 1.5 * math.log(state.now[0].blocks)
    for arm in range(state.plays.shape[0]):
        for rest in range(state.plays.shape[1]):
            n, total = state.plays[arm, rest], state.totals[arm, rest]
            state.indices[arm, rest] = total / n + math.sqrt(confidence / n) if n else _UNTRIED


@kernel
def _pick_block(state: State) -> None:
    """The highest sum of indices, with an arm's first play scored as 0. Ties break at random."""
    trial, best, ties, changed = state.trial, -math.inf, 0, 0
    while changed >= 0:
        score = 0.0
        for position in range(1, len(trial)):
            rest = _rest_within(trial, position)
            if rest >= 0:
                score += state.indices[trial[position], rest]
        if score >= best:
            best, ties = score, ties + 1 if score == best else 1
            if below(state.stream, ties) == 0:
                for position in range(len(trial)):
                    state.block[position] = trial[position]
        changed = next_sequence(trial, len(state.plays))


@inlined
def _rest_within(block: Ints, position: int) -> int:
    """Rounds since the block last played this arm; -1 for its first play."""
    for rest in range(position):
        if block[position - 1 - rest] == block[position]:
            return rest
    return -1


@inlined
def _learn(state: State, action: int, reward: float) -> None:
    now = state.now[0]
    if now.position == len(state.block) or action != state.block[now.position]:
        now.position = len(state.block)  # someone else chose, so the block's rests no longer hold
        return
    rest = _rest_within(state.block, now.position)
    if rest >= 0:
        state.plays[action, rest] += 1
        state.totals[action, rest] += reward
    now.position += 1


class ISICombUCB1(CompiledAgent):
    """Plays blocks of `block` rounds, with `mean + sqrt(1.5 ln t / n)` for each arm and rest.

    An arm's first play in a block only fixes its state: it is scored as 0, and not learned from.
    `t` counts blocks.
    """

    _state: State
    _rule = Rule.of(_choose, _learn)

    def __init__(self, n_arms: int, *, block: int = 4, seed: int | None = None) -> None:
        super().__init__(n_arms)
        length = checked_length("block", block, self.n_arms, shortest=2)
        by_rest = self.n_arms, length - 1
        self._state = State(
            now=records(Progress, position=length),
            block=np.zeros(length, np.int64),
            trial=np.zeros(length, np.int64),
            plays=np.zeros(by_rest),
            totals=np.zeros(by_rest),
            indices=np.zeros(by_rest),
            stream=new_stream(seed),
        )

    def reset(self) -> None:
        """A new episode starts a new block. What was learned stays."""
        self._state.now["position"][0] = len(self._state.block)
