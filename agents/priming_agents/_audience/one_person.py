"""An audience's agent in the single env, with `act` and `update`."""

from typing import Any, NamedTuple

import numpy as np

from priming_agents._audience.counts import Rows
from priming_agents._audience.pooled import PooledAgent
from priming_agents._window import Halves, WindowedAgent
from priming_agents.base import Rule
from priming_gym.person.memory.compiled import Recent, history_of, level_of, remember


class State(NamedTuple):
    agent: PooledAgent
    recent: Recent


def _choose(state: State) -> int:
    return int(state.agent.choose(history_of(state.recent)[None])[0][0])


def _advance(state: State, action: int) -> None:
    remember(state.recent, action)


def _credit(state: State, action: int, level: int, reward: float) -> None:
    state.agent._credit(Rows(np.array([action]), np.array([level]), np.array([reward])))


def _learn(state: State, action: int, reward: float) -> None:
    _credit(state, action, level_of(state.recent, action), reward)
    _advance(state, action)


class OnePerson(WindowedAgent):
    """Serves people one after another. `pooled` is the agent behind it."""

    _state: State
    _rule = Rule(_choose, _learn, NotImplemented)
    _halves = Halves(_advance, _credit)
    _needs_unit_rewards = True

    def __init__(self, pooled: PooledAgent) -> None:
        super().__init__(pooled.n_arms, pooled.memory.window, pooled.memory)
        self.pooled, self._state = pooled, State(pooled, self._recent)

    def choose(self, *arguments: Any, **keywords: Any) -> Any:
        return self.pooled.choose(*arguments, **keywords)

    def learn(self, *arguments: Any, **keywords: Any) -> None:
        self.pooled.learn(*arguments, **keywords)

    def _is_stock(self) -> bool:
        return False
