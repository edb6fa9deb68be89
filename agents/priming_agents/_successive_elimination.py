"""Successive elimination (Even-Dar, Mannor and Mansour, 2006)."""

import math
from typing import Any, NamedTuple

import numpy as np

from priming_agents._phases import keep_near_best
from priming_agents.base import CompiledAgent, Rounds, Rule, play_rounds, record
from priming_gym.episode import Episode
from priming_gym.limits import checked_horizon
from priming_gym.support.checks import Floats, Ints, number
from priming_gym.support.jit import inlined, kernel


class _State(NamedTuple):
    now: Any
    active: Ints
    plays: Floats
    totals: Floats


@inlined
def _choose(state: _State) -> int:
    return state.active[state.now[0].position]


@inlined
def _learn(state: _State, action: int, reward: float) -> None:
    now = state.now[0]
    state.plays[action] += 1
    state.totals[action] += reward
    if now.n_active == 1 or action != state.active[now.position]:
        return
    now.position += 1
    if now.position == now.n_active:
        now.position = 0
        now.sweeps += 1
        radius = math.sqrt((now.log_confidence + 2 * math.log(now.sweeps)) / now.sweeps)
        active = state.active[: now.n_active]
        now.n_active = keep_near_best(active, state.totals, state.plays, 2 * radius)


@kernel
def _play(state: _State, episode: Episode, start: int, out: Rounds) -> None:
    play_rounds(_choose, _learn, state, episode, start, out)


class SuccessiveElimination(CompiledAgent):
    """Takes the active arms in turn. After sweep `n` it drops those that trail the best by more
    than `2 sqrt(ln(5 K n^2 / delta) / n)`; `delta` is `1 / horizon` by default.

    It draws nothing at random: `seed` is there so that all agents can be built alike.
    """

    _rule = Rule(_choose, _learn, _play)

    def __init__(
        self, n_arms: int, horizon: int, *, delta: float | None = None, seed: int | None = None
    ) -> None:
        super().__init__(n_arms)
        n_arms, horizon = self.n_arms, checked_horizon(horizon)
        delta = 1 / horizon if delta is None else number("delta", delta, 1e-100, 1)
        log_confidence = math.log(5 * n_arms / delta)
        now = record(position=0, n_active=n_arms, sweeps=0, log_confidence=log_confidence)
        self._state = _State(now, np.arange(n_arms), np.zeros(n_arms), np.zeros(n_arms))

    @property
    def active(self) -> list[int]:
        return self._state.active[: self._state.now["n_active"][0]].tolist()
