"""UCB2 (Auer, Cesa-Bianchi and Fischer, 2002)."""

import math
from typing import Any, NamedTuple

import numpy as np

from priming_agents.base import CompiledAgent, Rounds, Rule, best_arm, play_rounds, record
from priming_gym.episode import Episode
from priming_gym.support.checks import Floats, number
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, new_stream

PLAYS, TOTAL, EPOCH, TAU, SCORE = range(5)


class _State(NamedTuple):
    now: Any
    arms: Floats
    stream: Stream


@inlined
def _choose(state: _State) -> int:
    if state.now[0].rounds_left == 0:
        _start_epoch(state)
    return state.now[0].arm


@kernel
def _start_epoch(state: _State) -> None:
    now, arms = state.now[0], state.arms
    growth = 1 + now.alpha
    for arm in range(arms.shape[1]):
        if arms[PLAYS, arm] > 0:
            tau = arms[TAU, arm]
            bonus = math.sqrt(growth * max(1 + math.log(now.t / tau), 0) / (2 * tau))
            arms[SCORE, arm] = arms[TOTAL, arm] / arms[PLAYS, arm] + bonus
    now.arm = arm = best_arm(arms[SCORE], state.stream)
    now.rounds_left = 1
    if arms[PLAYS, arm] > 0:
        before = arms[TAU, arm]
        while arms[TAU, arm] == before:  # an empty epoch leaves this arm the best
            arms[EPOCH, arm] += 1
            arms[TAU, arm] = math.ceil(growth ** arms[EPOCH, arm])
        now.rounds_left = int(arms[TAU, arm] - before)


@inlined
def _learn(state: _State, action: int, reward: float) -> None:
    now = state.now[0]
    now.t += 1
    now.rounds_left = max(now.rounds_left - 1, 0)
    state.arms[PLAYS, action] += 1
    state.arms[TOTAL, action] += reward


@kernel
def _play(state: _State, episode: Episode, start: int, out: Rounds) -> None:
    play_rounds(_choose, _learn, state, episode, start, out)


class UCB2(CompiledAgent):
    """Plays the most promising arm for a whole epoch; its epochs grow by `1 + alpha`."""

    _rule = Rule(_choose, _learn, _play)

    def __init__(self, n_arms: int, *, alpha: float = 0.1, seed: int | None = None) -> None:
        super().__init__(n_arms)
        arms = np.zeros((5, self.n_arms))
        arms[TAU], arms[SCORE] = 1, np.inf
        now = record(t=0, arm=0, rounds_left=0, alpha=number("alpha", alpha, 1e-4, 1))
        self._state = _State(now, arms, new_stream(seed))
