"""UCB1 (Auer, Cesa-Bianchi and Fischer, 2002)."""

import math
from typing import Any, NamedTuple

import numpy as np

from priming_agents.base import CompiledAgent, Rounds, Rule, best_arm, play_rounds, record
from priming_gym.episode import Episode
from priming_gym.support.checks import Floats
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, new_stream

PLAYS, TOTAL, MEAN, WIDTH, SCORE = range(5)


class _State(NamedTuple):
    now: Any
    arms: Floats
    stream: Stream


@inlined
def _choose(state: _State) -> int:
    arms = state.arms
    bonus = math.sqrt(2 * math.log(max(state.now[0].t, 1)))
    for arm in range(arms.shape[1]):
        arms[SCORE, arm] = arms[MEAN, arm] + bonus * arms[WIDTH, arm]
    return best_arm(arms[SCORE], state.stream)


@inlined
def _learn(state: _State, action: int, reward: float) -> None:
    arms = state.arms
    state.now[0].t += 1
    arms[PLAYS, action] += 1
    arms[TOTAL, action] += reward
    arms[MEAN, action] = arms[TOTAL, action] / arms[PLAYS, action]
    arms[WIDTH, action] = 1 / math.sqrt(arms[PLAYS, action])


@kernel
def _play(state: _State, episode: Episode, start: int, out: Rounds) -> None:
    play_rounds(_choose, _learn, state, episode, start, out)


class UCB1(CompiledAgent):
    """Plays each arm once, then the highest `mean + sqrt(2 ln t / n)` after `t` rounds."""

    _rule = Rule(_choose, _learn, _play)

    def __init__(self, n_arms: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms)
        arms = np.zeros((5, self.n_arms))
        arms[MEAN] = np.inf
        self._state = _State(record(t=0), arms, new_stream(seed))
