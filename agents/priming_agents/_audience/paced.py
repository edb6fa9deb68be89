"""A fixed pace for an agent that knows nothing of quitting."""

import re
from typing import Any

import numpy as np

from priming_agents._audience.pooled import PooledAgent
from priming_gym.envs.observations import Encoding
from priming_gym.support.checks import Floats, Ints, shown


class Paced:
    """At the pace "2 on, 3 off", `agent` picks an item in 2 rounds in a row, and the next 3 go to
    the fallback, which is its last arm."""

    def __init__(self, agent: PooledAgent, pace: Any) -> None:
        self._agent, window = agent, agent.memory.window
        self._run = self._rest = 0
        if parts := re.fullmatch(r"(\d+) on,? (\d+) off", str(pace)):
            self._run, self._rest = map(int, parts.groups())
        elif parts := re.fullmatch(r"1 in (\d+)", str(pace)):
            self._run, self._rest = 1, int(parts[1]) - 1
        if not (0 < self._run <= window and 0 <= self._rest <= window):
            raise ValueError(
                f'pace must be like "1 in 3" or "2 on, 3 off", and neither a run nor a rest may be '
                f"longer than the window of {window}, got {shown(pace)}"
            )

    def choose(self, observations: Any) -> tuple[Ints, Floats]:
        n_items, window = self._agent.n_arms - 1, self._agent.memory.window
        histories = np.asarray(observations)
        if histories.shape[1] != window:
            encoding = Encoding("history", n_items + 1, window)
            histories = np.array([encoding.history_in(one) for one in histories])
        sent = histories[:, ::-1] < n_items  # the latest round first
        has_rested = ~sent[:, : self._rest].any(axis=1)
        is_due = has_rested | (sent[:, 0] & ~sent[:, : self._run].all(axis=1))
        return self._agent.choose(
            observations, is_due[:, None] == (np.arange(n_items + 1) < n_items)
        )

    def learn(self, observations: Any, arms: Any, rewards: Any) -> None:
        self._agent.learn(observations, arms, rewards)
