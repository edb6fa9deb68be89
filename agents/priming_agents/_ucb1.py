"""UCB1 (Auer, Cesa-Bianchi and Fischer, 2002)."""

import math
from typing import NamedTuple

import numpy as np

from priming_agents.base import CompiledAgent, Rule, best_arm
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import inlined
from priming_gym.support.random import Stream, new_stream
from priming_gym.support.records import Records, records


class Arm:
    plays: float
    total: float
    mean: float
    width: float  # 1 / sqrt(plays)


class State(NamedTuple):
    t: Ints  # [1]
    arms: Records[Arm]  # [arm]
    scores: Floats  # [arm]
    stream: Stream


@inlined
def _choose(state: State) -> int:
    bonus = math.sqrt(2 * math.log(max(state.t[0], 1)))
    for index in range(len(state.arms)):
        state.scores[index] = state.arms[index].mean + bonus * state.arms[index].width
    return best_arm(state.scores, state.stream)


@inlined
def _learn(state: State, action: int, reward: float) -> None:
    arm = state.arms[action]
    state.t[0] += 1
    arm.plays += 1
    arm.total += reward
    arm.mean, arm.width = arm.total / arm.plays, 1 / math.sqrt(arm.plays)


class UCB1(CompiledAgent):
    """Plays each arm once, then the highest `mean + sqrt(2 ln t / n)` after `t` rounds."""

    _state: State
    _rule = Rule.of(_choose, _learn)

    def __init__(self, n_arms: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms)
        arms = records(Arm, self.n_arms, mean=np.inf)
        self._state = State(np.zeros(1, np.int64), arms, np.zeros(self.n_arms), new_stream(seed))
