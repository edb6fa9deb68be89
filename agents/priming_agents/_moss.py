"""MOSS (Audibert and Bubeck, 2009)."""

import math
from typing import NamedTuple

import numpy as np

from priming_agents.base import CompiledAgent, Rule, best_arm
from priming_gym.person.limits import checked_horizon
from priming_gym.support.checks import Floats
from priming_gym.support.jit import inlined
from priming_gym.support.random import Stream, new_stream


class State(NamedTuple):
    fair_share: float  # T / K
    plays: Floats  # [arm]
    totals: Floats  # [arm]
    scores: Floats  # [arm]
    stream: Stream


@inlined
def _choose(state: State) -> int:
    return best_arm(state.scores, state.stream)


@inlined
def _learn(state: State, action: int, reward: float) -> None:
    state.plays[action] += 1
    state.totals[action] += reward
    n = state.plays[action]
    bonus = math.sqrt(math.log(state.fair_share / n) / n) if n < state.fair_share else 0.0
    state.scores[action] = state.totals[action] / n + bonus


class MOSS(CompiledAgent):
    """Plays each arm once, then the highest `mean + sqrt(max(ln(T / (K n)), 0) / n)`."""

    _state: State
    _rule = Rule.of(_choose, _learn)

    def __init__(self, n_arms: int, horizon: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms)
        self._state = State(
            fair_share=checked_horizon(horizon) / self.n_arms,
            plays=np.zeros(self.n_arms),
            totals=np.zeros(self.n_arms),
            scores=np.full(self.n_arms, np.inf),
            stream=new_stream(seed),
        )
