"""A fixed pace for an agent that knows nothing of quitting."""

from typing import Any

import numpy as np

from priming_agents._audience.catalogue import NOTHING, SOMETHING_ELSE
from priming_agents._audience.pooled import PooledAgent
from priming_gym.planning.rules import Pace
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.pickling import Versioned


class Paced(Versioned):
    """`agent` picks an item in each round in which `pace` sends. The other rounds go to the
    fallback, which is its last arm."""

    _old_pickles = "priming_agents._old_pickles"
    _pace: Pace

    def __init__(self, agent: PooledAgent, pace: Any) -> None:
        self._agent, self._pace = agent, Pace.of(pace)
        self._pace.check_window(agent.memory.window)

    def choose(self, observations: Any) -> tuple[Ints, Floats]:
        n_arms, fallback = self._agent.n_arms, self._agent.n_arms - 1
        histories = self._agent._snapshot.reader.histories(observations, None).arms
        histories[histories == NOTHING], histories[histories == SOMETHING_ELSE] = n_arms, fallback
        is_due = self._pace.next_sends(histories, fallback)
        return self._agent.choose(histories, is_due[:, None] == (np.arange(n_arms) < fallback))

    def learn(self, observations: Any, arms: Any, rewards: Any) -> None:
        self._agent.learn(observations, arms, rewards)
